"""`gridcast convert`."""

import io
import sys

import click

from .reading import Source, with_files


@click.command()
@with_files()
def convert(source: Source) -> None:
    """Print any readable file in the plain format.

    Several files are joined, such as load in one and weather in another. How they were read goes to stderr.
    """
    from ..history.writing import write_plain

    frames = source.read()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # the plain format is UTF-8 whatever the locale
    write_plain(frames, sys.stdout)

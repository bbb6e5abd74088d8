"""Tables of figures, and putting them into a page of docs/."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

ROOT = Path(__file__).parent.parent

data_option = click.option(
    "--data",
    "root",
    type=click.Path(path_type=Path, exists=True, file_okay=False),
    envvar="GRIDCAST_DATA",
    default=ROOT.parent / "shared",
    help="The folder that holds data/.",
)
write_option = click.option("--write", is_flag=True, help="Put the figures into docs/.")


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (heading, ["---"] * len(heading), *rows))


def show(page: str, name: str, text: str, write: bool) -> None:
    """Print some figures; with `write`, also put them between the page's marks `<!-- name -->` and `<!-- /name -->`."""
    click.echo(text + "\n")
    if write:
        path, marks = ROOT / "docs" / page, (f"<!-- {name} -->", f"<!-- /{name} -->")
        filled, count = re.subn("(?s)" + ".*".join(marks), lambda _: f"\n{text}\n".join(marks), path.read_text("utf-8"))
        if not count:
            raise click.ClickException(f"{path} has no marks for {name}")
        path.write_text(filled, "utf-8")


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, Python {platform.python_version()}"

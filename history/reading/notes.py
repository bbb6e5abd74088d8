"""Wording shared by the reader's notes and complaints."""

from collections.abc import Iterable

from ...forecasting.errors import GridcastError


class NoTableError(GridcastError):
    """A file or sheet holds no dated rows. Among several sheets, such a one is passed over."""


def quote(text: str) -> str:
    """Text from a file, made short and safe to print on a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:70])
    return f'"{shown}…"' if len(text) > 70 else f'"{shown}"'


def listing(texts: Iterable[str], most: int = 8) -> str:
    names = list(texts)
    shown = ", ".join(map(quote, names[:most]))
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"

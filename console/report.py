"""A backtest's analysis as one page that needs no server and no network."""

import re
from base64 import b64encode
from html import escape
from pathlib import Path

from msgspec import json

from ..forecasting.errors import GridcastError
from ..forecasting.region import Region
from ..forecasting.views import Record
from . import documents
from .assets import STATIC, plotly_script

_IMPORT = re.compile(r'(?<= from ")\./([\w-]+\.js)')


def write_report(path: Path, region: Region, record: Record, notes: list[str]) -> None:
    """`region` is the state at the end of the period that `record` covers; `notes` are shown above the scores."""
    data = {
        "region": region.name,
        "timezone": region.settings.timezone,
        "notes": notes,
        "accuracy": documents.accuracy(record, region.calendar),
        "models": documents.models(region),
    }
    parts = {
        "title": escape(region.name),
        "styles": _read("console.css") + _read("views.css"),
        "theme": _read("theme.js"),
        "plotly": plotly_script().read_text("utf-8").replace("</script", "<\\/script"),
        "modules": json.encode({"imports": _modules("report.js", {})}).decode(),
        "data": json.encode(data).decode().replace("<", "\\u003c"),  # so that no name can end the script element
    }
    page = re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], _read("report.html"))
    try:
        path.write_text(page, "utf-8")
    except OSError as error:
        raise GridcastError(f"cannot write {path}: {error.strerror}; choose another --report") from None


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """A module and all that it imports, as the entries of an import map."""
    if name not in found:
        source = _read(name)
        found[name] = "data:text/javascript;base64," + b64encode(_IMPORT.sub(r"\1", source).encode()).decode()
        for imported in _IMPORT.findall(source):
            _modules(imported, found)
    return found


def _read(name: str) -> str:
    return (STATIC / name).read_text("utf-8")

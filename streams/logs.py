"""A worker's log: lines of text or JSON, with every secret blanked out."""

import json
import logging
from datetime import UTC, datetime

from .settings import Settings


class _Formatter(logging.Formatter):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._json, self._secrets = settings.log_format == "json", settings.secrets()

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": blank(record.getMessage(), self._secrets),
        }
        if record.exc_info:
            line["exception"] = blank(self.formatException(record.exc_info), self._secrets)
        if self._json:
            return json.dumps(line)
        return f"{line['time']} {line['level']:7} {line['message']}\n{line.get('exception', '')}".rstrip()


def blank(text: str, secrets: list[str]) -> str:
    for secret in secrets:
        text = text.replace(secret, "***")
    return text


def configure(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("gridcast").setLevel(logging.INFO)
    logging.getLogger("gridcast.streams.agents").setLevel(logging.WARNING)  # Faust's services log under their class
    logging.getLogger("mode.timers").setLevel(logging.ERROR)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it logs every retry; the worker says it once

"""`gridcast tail`."""

import asyncio
import json
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from datetime import datetime, timedelta
from typing import Any

import click
from aiokafka import AIOKafkaConsumer, TopicPartition

from ..forecasting.alerts.wording import figure
from ..forecasting.errors import SettingsError
from ..streams.connections import connected
from ..streams.settings import Settings
from ..streams.topics import INPUTS, OUTPUTS, create_topics
from .options import with_settings

_HOUR = timedelta(hours=1)
_FORECAST = "{:<16} {:<10} {:<22} {:>5} {:>10} {:>21} {:>10} {:>7}  {}"
FORECAST_HEADING = _FORECAST.format("region", "product", "issued", "hours", "next", "band", "peak", "in", "flags")


@click.command("tail")
@click.argument("name")
@click.option("--json", "raw", is_flag=True, help="Print each message as it is, one to a line.")
@click.option("--region", metavar="NAME", help="Only this region's messages.")
@click.option("--new", is_flag=True, help="Leave out what the topic holds already.")
@click.option("--count", type=click.IntRange(1), metavar="N", help="Stop after so many messages.")
@with_settings()
def command(settings: Settings, name: str, raw: bool, region: str | None, new: bool, count: int | None) -> None:
    """Follow the topic NAME: short-term, hour-ahead, day-ahead, outlook, price, alerts, rejected, or an input."""
    names = {spelling: each for each in (*OUTPUTS, *INPUTS) for spelling in (each, settings.topic(each))}
    if name not in names:
        raise click.BadParameter(f"choose one of {', '.join(dict.fromkeys(names.values()))}", param_hint="NAME")

    async def run() -> None:
        shown = 0
        async with aclosing(follow(settings, [names[name]], new)) as values:
            async for value in values:
                message = _parsed(value)
                first = message[0] if isinstance(message, list) and message else message
                if region is not None and not (isinstance(first, dict) and first.get("region") == region):
                    continue
                if not (raw or shown) and isinstance(message, dict) and "product" in message:
                    click.echo(FORECAST_HEADING)
                click.echo(value.decode(errors="replace").replace("\n", " ") if raw else line(value))
                if (shown := shown + 1) == count:
                    return

    with suppress(KeyboardInterrupt):
        asyncio.run(run())


async def follow(settings: Settings, names: Sequence[str], new: bool = False) -> AsyncGenerator[bytes, None]:
    """The values of some topics, for ever."""
    counts = await create_topics(settings)
    if lacking := [settings.topic(name) for name in names if name not in counts]:
        raise SettingsError(f"Kafka has no topic {lacking[0]}, and refuses to create it; create it by hand")
    more = {"auto_offset_reset": "latest" if new else "earliest", "fetch_max_wait_ms": 100}
    async with connected(AIOKafkaConsumer, settings, **more) as consumer:
        consumer.assign([TopicPartition(settings.topic(name), n) for name in names for n in range(counts[name])])
        async for record in consumer:
            yield record.value or b""


def line(value: bytes) -> str:
    """A message as a row of a table, with nothing in it that a terminal would obey."""
    message = _parsed(value)
    try:
        if "product" in message:
            text = _forecast(message)
        elif "kind" in message:
            text = "{region:<16} ALERT      {time:<22.16} {kind} {state} ({severity}): {message}".format(**message)
        else:
            text = "{topic}[{partition}] at {offset}: {reason}: {payload:.120}".format(**message)
    except (KeyError, TypeError, ValueError, IndexError):
        text = value[:400].decode(errors="replace")
    return "".join(character if character.isprintable() else " " for character in text).rstrip()


def _forecast(message: dict[str, Any]) -> str:
    values, issued = message["values"], datetime.fromisoformat(message["issued_at"])
    quantiles = message["quantiles"]
    levels = ("0.05", "0.95") if {"0.05", "0.95"} <= quantiles.keys() else (min(quantiles), max(quantiles))
    band = " to ".join(figure(quantiles[level][0]) for level in levels)
    step = timedelta(minutes=message.get("step_minutes", 60))
    ahead = datetime.fromisoformat(message["start"]) - issued + step * values.index(max(values))
    cells = (
        issued.isoformat(timespec="minutes"),
        f"{len(values) * step / _HOUR:g}",
        figure(values[0]),
        band,
        figure(max(values)),
        f"{round(ahead / _HOUR, 2):g} h",
    )
    return _FORECAST.format(message["region"], message["product"], *cells, " ".join(message["flags"]))


def _parsed(value: bytes) -> Any:
    try:
        return json.loads(value)
    except (ValueError, RecursionError):
        return None

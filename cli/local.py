"""`gridcast local`."""

import time
from contextlib import suppress
from pathlib import Path

import click

from ..forecasting.errors import GridcastError
from . import servers

_PORT = click.IntRange(1, 65535)


@click.command("local")
@click.option("--kafka-port", type=_PORT, default=9092, show_default=True)
@click.option("--redis-port", type=_PORT, default=6379, show_default=True)
@click.option(
    "--data",
    type=click.Path(path_type=Path, file_okay=False),
    default=".gridcast",
    show_default=True,
    help="The folder for Redis's file and the logs.",
)
def command(kafka_port: int, redis_port: int, data: Path) -> None:
    """Run a broker and Redis on loopback until Ctrl-C. The broker keeps its topics in memory only."""
    if kafka_port == redis_port:
        raise GridcastError("--kafka-port and --redis-port are the same; choose two ports")
    data.mkdir(parents=True, exist_ok=True)
    servers.stop_on_sigterm()
    with (
        suppress(KeyboardInterrupt),
        servers.broker(kafka_port, data) as broker,
        servers.redis(redis_port, data.resolve()) as redis,
    ):
        broker.wait_until_listening()
        redis.wait_until_listening()
        click.echo(f"ready: --kafka {servers.LOOPBACK}:{kafka_port} --redis redis://{servers.LOOPBACK}:{redis_port}/0")
        while True:
            broker.check()
            redis.check()
            time.sleep(0.5)

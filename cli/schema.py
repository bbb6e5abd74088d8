"""`gridcast schema`."""

import click

from ..streams import schemas


@click.command("schema")
@click.argument("name", type=click.Choice(list(schemas.TOPICS)))
def command(name: str) -> None:
    """Print the JSON Schema of a topic's messages."""
    click.echo(schemas.schema(name))

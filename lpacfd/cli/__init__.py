"""The `lpacfd` command. Each subcommand's file imports heavy modules only once it runs."""

import os
from importlib import import_module
from typing import Any

import click

from lpacfd import __version__
from lpacfd.errors import InputError, LpacfdError

# Our matrices are small, and after each product OpenBLAS would keep every other core spinning.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_COMMANDS = ("demo", "run", "replay", "analyze", "check")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"lpacfd.cli.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except LpacfdError as error:
            click.echo(f"lpacfd: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lpacfd")
def main() -> None:
    """Watch sensor feeds, and say when their dynamics change."""

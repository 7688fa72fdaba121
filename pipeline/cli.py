"""The `varsleuth` command. Exit status: 0 done, 1 the run failed, 2 bad input or usage."""

import importlib
import sys
from typing import Annotated

import typer

from pipeline.commands.credit import credit
from pipeline.process import collect_garbage_seldom
from varsleuth import __version__
from varsleuth.core.errors import BadInput, RunFailed

COMMANDS = ("demo", "init", "check", "run", "explain", "report", "label", "review", "ui", "read", "export", "backtest")

app = typer.Typer(
    help="We broke our VaR yesterday: was it the market or the model, and where in the book?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    app.command(name)(getattr(importlib.import_module(f"pipeline.commands.{name}"), name))
app.add_typer(credit, name="credit")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"varsleuth {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    collect_garbage_seldom()
    try:
        app()
    except (BadInput, RunFailed) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)

"""The `market-sim` command. Each public module in this package is one subcommand, named after it.

A module offers `command`, a Typer function. It imports the simulator inside that function, so `--help` stays quick.
"""

import errno
import importlib
import io
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from market_sim.errors import InputError

_DISK_FULL = "the disk is full. Free some space; a run then continues with --resume."


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"market-sim {version('market-sim')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Simulate the Dutch electricity market on one feeder.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            app.command(module.name)(importlib.import_module(f"{__name__}.{module.name}").command)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not end a run that has just finished.
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
    try:
        build_app()(prog_name="market-sim")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        cause = _DISK_FULL if error.errno in (errno.ENOSPC, errno.EDQUOT) else error.strerror or str(error)
        print(f"Error: {error.filename}: {cause}" if error.filename else f"Error: {cause}", file=sys.stderr)
        sys.exit(1)
    except RuntimeError as error:
        from agents.lp import SolveError

        if not isinstance(error, SolveError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)

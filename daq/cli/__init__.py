"""The `daq` command. Each subcommand is a module here that defines `command`, or a Typer `app`.

It may use every package, and holds only arguments and printing.
"""

import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from daq import __version__
from daq.errors import CheckError, InputError

COMMANDS = (
    "demo",
    "init",
    "check",
    "scan",
    "run",
    "status",
    "alarms",
    "ack",
    "shelve",
    "calc",
    "replay",
    "export",
    "report",
    "statement",
    "audit",
    "recalc",
    "items",
    "counter",
    "adjust",
    "force",
    "calibration",
    "clock",
    "reload",
    "maintenance",
    "backup",
    "salvage",
    "tables",
    "dashboard",
    "registers",
    "resend",
    "notify",
    "password",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"flowdaq {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A flow computer in software: steam, water, gas and air metering."""


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    """Return the command with the named subcommands."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    for name in names:
        module = import_module(f"daq.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def main() -> None:
    """Run the command line. Only the subcommand that is asked for is imported, so that it starts quickly."""
    # Nothing here multiplies large matrices, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # To look for its plugins, pydantic would read the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may have letters that the terminal lacks
    asked = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    try:
        gc.disable()  # what the imports make is here to stay, and need not be searched for garbage
        app = build_app(asked or COMMANDS)
        gc.freeze()
        gc.enable()
        app(prog_name="daq")
    except (InputError, CheckError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        print(f"{error.filename}: {error.strerror}" if error.filename else error, file=sys.stderr)
        sys.exit(2)

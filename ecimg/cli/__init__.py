"""The command line. Each command is a function in a module of this package.

Those modules import the rest of ecimg inside their functions, so that `--help` is instant.
"""

import atexit
import gc
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

import ecimg
from ecimg.contracts.errors import InputError, PluginError

COMMANDS = [
    "demo",
    "replay",
    "acquire",
    "report",
    "view",
    "review",
    "export",
    "batch",
    "compare",
    "calibrate",
    "simulate",
    "emulate",
    "benchmark",
    "profiles",
    "plugins",
    "ports",
]


def _version(asked: bool) -> None:
    if asked:
        print(f"ecimg {ecimg.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Map the defects in a metal plate or pipe from the readings of an eddy-current array.

    Start with `ecimg demo`.
    """


def main() -> None:
    """Run the command that the process was started with."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in [name for name in COMMANDS if name in sys.argv[1:2]] or COMMANDS:
        app.command()(getattr(import_module(f"ecimg.cli.{name}"), name))

    # On its way out Python would spend half a second looking for cycles among numba's objects.
    atexit.register(gc.freeze)
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("ecimg").addHandler(handler)
    try:
        app(prog_name="ecimg")
    except (InputError, PluginError, OSError) as error:
        if os.environ.get("ECIMG_TRACEBACK"):
            raise
        named = isinstance(error, OSError) and error.filename
        sys.exit(f"error: {f'{error.filename}: {error.strerror}' if named else error}")  # type: ignore[union-attr]

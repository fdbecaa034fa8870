"""The entry point: gathers the commands, and turns bad input into one message and status 2."""

import importlib
import logging
import pkgutil
import sys

import typer

from yawline.errors import InputError
from yawline_cli import commands


def build_app() -> typer.Typer:
    """Command modules import what is heavy inside their functions, so that `--help` stays quick."""
    app = typer.Typer(
        help="Where each person is and where their shoulders point, from depth cameras on the ceiling.",
        epilog="Example: yawline demo",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=module.name)
        else:
            app.command(module.name)(command)
    return app


def main() -> None:
    logging.basicConfig(format="yawline: %(message)s")
    try:
        build_app()(prog_name="yawline")
    except InputError as error:
        print(f"yawline: {error}", file=sys.stderr)
        sys.exit(2)

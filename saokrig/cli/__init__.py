"""Private: the `saokrig` command, with one module for each subcommand."""

import argparse
from collections.abc import Sequence
from importlib import import_module

from saokrig import __version__
from saokrig.cli._files import plain_speech, reader_may_leave

__all__: list[str] = []

_COMMANDS = (
    "doe",
    "explore",
    "fit",
    "predict",
    "problems",
    "report",
    "run",
    "solve",
    "study",
    "suggest",
    "yield",
)
_BROKEN_PIPE = 141  # as the shell reports a death by SIGPIPE


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of all the subcommands, from which the manual lists them too."""
    parser = argparse.ArgumentParser(
        prog="saokrig",
        description="Optimize expensive simulations with kriging (Gaussian process) models.",
        allow_abbrev=False,  # or a new flag could break a script that abbreviates an old one
    )
    parser.add_argument("--version", action="version", version=f"saokrig {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"{__name__}._{name}")
        about = module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = make_parser()
    options = parser.parse_args(argv)
    status = _BROKEN_PIPE
    try:
        with reader_may_leave(), plain_speech():
            status = int(options.run(options))
    except (ValueError, OSError) as error:
        parser.exit(2, f"saokrig: error: {error}\n")
    return status

"""What the commands that read a table, write files and print have in common."""

import os
import sys
import warnings
from argparse import Namespace, _ActionsContainer
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from io import TextIOWrapper
from pathlib import Path

from saokrig._checks import check_writable
from saokrig.cli._summary import warn
from saokrig.tables import Options, as_csv

MODEL_FILE = "model.json"  # in the folder that `fit` writes


def add_table_arguments(group: _ActionsContainer) -> None:
    """Add the flags that `table_options` reads."""
    group.add_argument(
        "--sheet", metavar="NAME", help="the sheet to read, if several sheets have the columns"
    )
    group.add_argument(
        "--decimal",
        metavar="MARK",
        help='the decimal mark, "." or ",", if the numbers do not show which it is',
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251"
    )


def table_options(options: Namespace) -> Options:
    return Options(options.sheet, options.decimal, options.encoding)


def check_out(path: Path, *, force: bool, inputs: Sequence[Path] = ()) -> None:
    """Refuse to replace an input, or without --force any other file."""
    for source in inputs:
        if path.exists() and path.samefile(source):
            raise ValueError(f"That would replace {source}. Give another place as --out.")
    if path.is_file() and not force:
        raise ValueError(f"{path} exists. Give --force to replace it.")
    check_writable(path)


def print_csv(rows: Iterable[Sequence[object]], delimiter: str = ",") -> None:
    text = as_csv(rows, delimiter).replace("\r\n", "\n")
    try:
        text.encode(sys.stdout.encoding or "utf-8")  # a table must not be altered to fit
    except UnicodeEncodeError as error:
        raise ValueError(
            f"{text[error.start]!a} cannot be printed in {sys.stdout.encoding}. Give --out."
        ) from None
    sys.stdout.write(text)


@contextmanager
def plain_speech() -> Iterator[None]:
    """Escape what the terminal cannot show, and print a warning without a line of our code."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        yield


@contextmanager
def reader_may_leave() -> Iterator[None]:
    """Give up a block of printing if its pipe breaks, and let the command carry on."""
    with suppress(BrokenPipeError):
        yield
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except BrokenPipeError:  # Python would flush it again on exit, and complain
            with Path(os.devnull).open("w") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())

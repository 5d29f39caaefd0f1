"""Writing a file whole or not at all."""

import os
import shutil
from contextlib import suppress
from pathlib import Path


def replace_text(path: Path, text: str) -> None:
    """Do `replace_bytes` with text."""
    replace_bytes(path, text.replace("\n", os.linesep).encode())


def replace_bytes(path: Path, raw: bytes) -> None:
    """Write a file so that a crash leaves either the old one or the new."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(raw)
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):  # the file may be new
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None

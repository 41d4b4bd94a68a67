"""Writing files so that none is ever left half written."""

from __future__ import annotations

import codecs
import csv
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]

ALL_DIGITS = 17  # with which a float reads back exactly
FIGURE_DIGITS = 10  # for the numbers behind a figure or a table
_FORMULA_MARKS = ("=", "+", "-", "@")


@contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the place of `path` once it is whole.

    A symbolic link stays, and the file that it points to is replaced. That file keeps its permissions.
    """
    named = Path(path).expanduser()
    if named.is_dir():
        raise IsADirectoryError(f"{named} is a folder: give the name of a file")
    if named.exists() and not named.is_file():  # a pipe or a device, which must not be replaced
        with named.open("wb") as stream:
            yield stream
        return
    target = named.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with scratch.open("wb") as file:
            if target.exists():
                shutil.copymode(target, scratch)
            yield file
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_csv(
    path: PathLike, header: Sequence[str], records: Iterable[Iterable[object]], digits: int = ALL_DIGITS
) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if isinstance(value, float):
            return f"{value + 0.0:.{digits}g}"  # adding zero turns -0 into 0
        if isinstance(value, str) and value.lstrip().startswith(_FORMULA_MARKS):
            return f"'{value}"
        return value

    with atomic(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n")
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, record) for record in records)

"""A file that is being read: its bytes within the limits, its text, and errors that name it."""

from __future__ import annotations

import bz2
import gzip
import inspect
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aggnash._support.writing import PathLike

MAX_BYTES = 200_000_000  # of a file, and of what a compressed one unpacks to
MAX_NODES = 5_000_000
MAX_CELLS = 25_000_000  # of a table, or the stored entries of a matrix
BUILD_IT_YOURSELF = "build a SciPy sparse matrix in Python instead"

_UNPACKERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_BYTE_ORDER_MARK = "\ufeff"
_UNICODE = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")  # the longest marks come first
_SAMPLE = 200  # bytes, in which UTF-16 shows by its zeros


@dataclass(eq=False)
class Unreadable(ValueError):
    """Why a file cannot be read, and on which line if that is known. `opened` adds the file's name."""

    cause: str
    line: int | None = None


@contextmanager
def opened(path: PathLike, encoding: str | None) -> Iterator[Source]:
    """Yield a file's content, and name the file and the line in any refusal to read it."""
    path = Path(path).expanduser()
    try:
        yield Source(path, encoding)
    except Unreadable as refusal:
        place = f", line {refusal.line}" if refusal.line else ""
        raise ValueError(f"{path}{place}: {refusal.cause}") from None


@contextmanager
def reading(form: str) -> Iterator[None]:
    """Turn whatever a library raises into a refusal that names the format."""
    try:
        yield
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # a parser fails on a damaged file in too many ways to list
        raise Unreadable(f"it cannot be read as {form}: {error}") from None


def require_small(n_bytes: int, verb: str) -> None:
    """Refuse a size above the limit."""
    if n_bytes > MAX_BYTES:
        raise Unreadable(f"{verb} over {MAX_BYTES // 10**6} MB; {BUILD_IT_YOURSELF}")


def require_within_limits(nodes: int = 0, cells: int = 0) -> None:
    """Refuse a graph or a table that is too large, as soon as its size is known."""
    if nodes > MAX_NODES:
        raise Unreadable(f"it is over the limit of {MAX_NODES} nodes; {BUILD_IT_YOURSELF}")
    if cells > MAX_CELLS:
        raise Unreadable(f"it is over the limit of {MAX_CELLS} cells or entries; {BUILD_IT_YOURSELF}")


class Source:
    """The content of one file, unpacked if it is compressed."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        self.encoding = encoding
        if not path.is_file():
            raise Unreadable("there is no such file")
        require_small(path.stat().st_size, "it is")
        self.data = path.read_bytes()
        self.suffix = path.suffix.lower()
        if self.suffix in _PACKED_SUFFIXES:
            self.suffix = Path(path.stem).suffix.lower()
        for magic, unpacker in _UNPACKERS.items():
            if re.match(magic, self.data):
                with reading("a compressed file"), unpacker(self.stream()) as stream:
                    self.data = stream.read(MAX_BYTES + 1)
                require_small(len(self.data), "it unpacks to")
                break

    def stream(self) -> io.BytesIO:
        """Return the content as an open file, for a library to read from its start."""
        return io.BytesIO(self.data)

    def warn(self, cause: str) -> None:
        """Warn of something in the file that is read, but perhaps not as it was meant."""
        frame = inspect.currentframe()
        level = 1
        while frame and frame.f_globals.get("__name__", "").startswith("aggnash."):
            frame = frame.f_back
            level += 1
        warnings.warn(f"{self.path}: {cause}", stacklevel=level)  # at the user's own call

    def archive(self) -> zipfile.ZipFile:
        """Open a zip archive, such as a workbook, if what it holds is within the limit."""
        with reading("a zip archive, which an xlsx or npz file is"):
            archive = zipfile.ZipFile(self.stream())
        require_small(sum(item.file_size for item in archive.infolist()), "it unpacks to")
        return archive

    def known_encoding(self) -> str | None:
        """Return the encoding that the user gave, or that the first bytes show."""
        marked = (name for name in _UNICODE if self.data.startswith(_BYTE_ORDER_MARK.encode(name)))
        encoding = self.encoding or next(marked, None)
        sample = self.data[:_SAMPLE]
        if not encoding and sample.count(0) > len(sample) / 4:
            return "utf-16-be" if sample[::2].count(0) > sample[1::2].count(0) else "utf-16-le"
        return encoding

    def text(self) -> str:
        """Return the text, with plain line ends. If it is not Unicode, read it as cp1252 and warn."""
        encoding = self.known_encoding()
        try:
            text = self.data.decode(encoding or "utf-8")
        except (UnicodeDecodeError, LookupError) as error:
            if encoding:
                raise Unreadable(f"it is not valid {encoding} text; pass encoding=... ({error})") from None
            text = self.data.decode("cp1252", "backslashreplace")
            self.warn("it is not Unicode, and was read as cp1252: pass encoding=... if names look wrong")
        if "\0" in text:
            raise Unreadable("it is not a text file, and in no format that we read; save it as CSV")
        return plain_text(text)


def plain_text(text: str) -> str:
    """Return a text without its byte order mark, and with plain line ends."""
    return text.lstrip(_BYTE_ORDER_MARK).replace("\r\n", "\n").replace("\r", "\n")


def count_words(data: bytes) -> int:
    """Count the runs of visible characters, without making a string of each."""
    visible = np.frombuffer(data, np.uint8) > ord(" ")
    return int(np.count_nonzero(visible[1:] > visible[:-1]) + visible[:1].sum())

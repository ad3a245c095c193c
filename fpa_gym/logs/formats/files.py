"""Opening a file: its compression and format are told by its content, never by its name."""

from __future__ import annotations

import bz2
import gzip
import hashlib
import lzma
import re
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl

from fpa_gym.logs import limits
from fpa_gym.logs.formats.delimited import delimited_table
from fpa_gym.logs.formats.frames import parquet_table
from fpa_gym.logs.formats.json_lines import json_lines_table
from fpa_gym.logs.formats.text import Text
from fpa_gym.logs.formats.xlsx import xlsx_table
from fpa_gym.logs.options import LogOptions
from fpa_gym.logs.table import Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause

_COMPRESSIONS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook; save it as plain .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    b"%PDF": "a PDF document, not a table",
}
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)


def check_file(name: str) -> None:
    try:
        path = Path(name).expanduser()
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            path.open("rb").close()
    except (OSError, RuntimeError, ValueError) as error:
        raise UsageError(f"cannot open it: {cause(error)}") from None
    if stat.S_ISDIR(status.st_mode):
        raise UsageError("is a folder; name the files in it")
    if not stat.S_ISREG(status.st_mode):
        raise UsageError("is a pipe or a device; save the log to a file first")


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def open_table(path: Path, options: LogOptions) -> Iterator[Table]:
    """Damage often shows only while the batches are read, so read them inside this block."""
    try:
        with ExitStack() as stack:
            packed = stream = stack.enter_context(path.open("rb"))
            compression = ""
            for magic, (name, decompress) in _COMPRESSIONS.items():
                if not compression and _start(packed).startswith(magic):
                    compression, stream = f"{name}, ", stack.enter_context(decompress(packed))
            table = _table(stream, packed, options, stack)
            table.form = compression + table.form
            yield table
    except _DAMAGE as error:
        raise UsageError(f"is damaged or cut short: {cause(error)}") from None


def _table(stream: BinaryIO, packed: BinaryIO, options: LogOptions, stack: ExitStack) -> Table:
    start = _start(stream)
    for magic, reason in _REFUSED.items():
        if start.startswith(magic):
            raise UsageError(f"is {reason}")
    if start.startswith(b"PK\x03\x04"):
        return xlsx_table(_whole(stream, packed), options)
    if start.startswith(b"PAR1"):
        return parquet_table(packed if stream is packed else _whole(stream, packed), options)

    text = stack.enter_context(closing(Text(stream, packed, options.encoding)))
    opening = text.peek().lstrip()[:200]
    if re.match(rb"\[\s*[\[{]|\{\s*\n", opening):
        raise UsageError("is one JSON document; write it as JSON Lines, one object a line")
    if re.match(rb"(?i)<(\?xml|!doctype|html|table)", opening):
        raise UsageError("is a web page or XML, not a table; save it as CSV or .xlsx")
    # Not the first line alone: a comment there must be reported, not taken for a CSV title.
    is_json = re.search(rb'(?m)^\s*\{\s*["}]', opening)
    table = (json_lines_table if is_json else delimited_table)(text, options)
    table.form += f", {text.encoding}" + (" (a guess; see --encoding)" if text.guessed else "")
    return table


def _start(stream: BinaryIO) -> bytes:
    start = stream.read(8)
    stream.seek(0)
    return start


def _whole(stream: BinaryIO, packed: BinaryIO) -> bytes:
    pieces = []
    while piece := stream.read(1 << 24):
        pieces.append(piece)
        limits.check_size(stream.tell(), packed.tell(), limits.MAX_UNPACKED_BYTES)
    return b"".join(pieces)

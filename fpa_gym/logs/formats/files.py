"""Opening a file, whose content shows its compression and its format."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl

from fpa_gym.logs import limits
from fpa_gym.logs.formats.avro import avro_table
from fpa_gym.logs.formats.delimited import delimited_table
from fpa_gym.logs.formats.frames import arrow_table, parquet_table
from fpa_gym.logs.formats.json_lines import json_lines_table
from fpa_gym.logs.formats.text import Text
from fpa_gym.logs.formats.xlsx import xlsx_table
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.parts import Part
from fpa_gym.logs.table import NoRows, Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# By default zstd refuses the window of 2 GiB that `zstd --long=31` writes.
_open_zstd = partial(zstd.open, options={zstd.DecompressionParameter.window_log_max: 31})
_COMPRESSIONS: dict[bytes, tuple[str, Any]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": ("zstd", _open_zstd),
}
"""By the pattern of its first bytes, each compression's name and the function that opens it."""
_EXPORT = "export it as Parquet or CSV"
_UNPACK = "unpack it first"
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook; save it as plain .xlsx or CSV",
    rb"%PDF": "a PDF document, not a table",
    rb"ORC.{0,200}[\x00-\x08]": f"an ORC file; {_EXPORT}, or give load_log pandas.read_orc's frame",
    rb"FEA1": f"a Feather file of version 1; {_EXPORT}",
    rb"SEQ[\x01-\x06]|RCF\x01": f"a Hadoop SequenceFile or RCFile; {_EXPORT}",
    rb"SQLite format 3\0": f"an SQLite database; {_EXPORT}",
    rb".{8}DUCK.\0": f"a DuckDB database; {_EXPORT}",
    rb"\x89HDF": f"an HDF5 file; {_EXPORT}",
    rb"\x93NUMPY": "a NumPy array; give load_log the arrays, or save them as CSV",
    rb"\x80[\x02-\x05]": f"a Python pickle, which could run code; {_EXPORT}",
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": f"a Stata file; {_EXPORT}",
    rb"\$FL[23]@": f"an SPSS file; {_EXPORT}",
    rb"\0{12}\xc2\xea\x81\x60": f"a SAS file; {_EXPORT}",
    rb"RDX[23]\n|X\n\0\0\0": f"an R data file; {_EXPORT}",
    rb"\x04\x22\x4d\x18": f"compressed with LZ4; {_UNPACK}",
    rb"\xff\x06\0\0sNaPpY": f"compressed with Snappy; {_UNPACK}",
    rb"\x89LZO": f"compressed with LZO; {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive; {_UNPACK}, and give the folder",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}, and give the folder",
    rb".{257}ustar[ \0]": f"a tar archive; {_UNPACK}, and give the folder",
}
"""By the pattern of its first bytes, each format that is not read, with the way out."""
_UNMARKED = {".snappy": "Snappy", ".deflate": "Deflate", ".lz4": "LZ4"}
"""Hadoop's compressions have no clear first bytes, so here the file's suffix counts too."""
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)


@contextmanager
def open_table(part: Part, options: PartOptions) -> Iterator[Table]:
    """Open a file as a table. Read its batches inside the block, since damage often shows late."""
    try:
        with ExitStack() as stack:
            packed = stream = stack.enter_context(part.open())
            start = _start(packed)
            unmarked = _UNMARKED.get(Path(part.name).suffix)
            if unmarked and re.match(rb"\0|x[\x01\x9c\xda]", start):
                raise UsageError(
                    f"is compressed with Hadoop's {unmarked}; export it with gzip or zstd"
                )
            compression = ""
            for magic, (name, decompress) in _COMPRESSIONS.items():
                if re.match(magic, start):
                    compression = f"{name}, "
                    stream = stack.enter_context(decompress(packed))
            table = _table(stream, lambda: min(packed.tell(), part.size), options, stack)
            table.form = compression + table.form
            yield table
    except _DAMAGE as error:
        raise UsageError(f"is damaged or cut short: {cause(error)}") from None


def _table(
    stream: BinaryIO, packed: Callable[[], int], options: PartOptions, stack: ExitStack
) -> Table:
    """Return the table in an unpacked stream. `packed` tells how many bytes on disk were read."""
    start = _start(stream)
    for magic, reason in _REFUSED.items():
        if re.match(magic, start, re.DOTALL):
            raise UsageError(f"is {reason}")
    if start.startswith(b"PK\x03\x04"):
        return xlsx_table(_whole(stream, packed), options)
    if start.startswith(b"Obj\x01"):
        return avro_table(stream, options)
    if start.startswith(b"PAR1"):
        on_disk = isinstance(stream, io.BufferedReader)
        return parquet_table(stream if on_disk else _whole(stream, packed), options)
    if start.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        return arrow_table(_whole(stream, packed), packed(), options)

    text = stack.enter_context(closing(Text(stream, packed, options.encoding)))
    if not text.peek().strip() and not text.opening.strip("[] \r\n\x1a"):
        raise NoRows("it is empty")
    if re.match(r"\[\s*\[", text.opening):
        raise UsageError("is one JSON document of lists; write objects, whose fields have names")
    if re.match(r"(?i)<(\?xml|!doctype|html|table)", text.opening):
        raise UsageError("is a web page or XML, not a table; save it as CSV or .xlsx")
    # Not the first line alone: a comment there must be reported, not taken for a CSV title.
    is_json = text.is_document or re.search(r'(?m)^\s*\{\s*["}]', text.opening[:200])
    table = (json_lines_table if is_json else delimited_table)(text, options)
    table.form += f", {text.encoding}" + (" (a guess; see --encoding)" if text.guessed else "")
    return table


def _start(stream: BinaryIO) -> bytes:
    """Return the stream's first bytes, and rewind it."""
    start = stream.read(512)
    stream.seek(0)
    return start


def _whole(stream: BinaryIO, packed: Callable[[], int]) -> bytes:
    """Return all of the stream's bytes, within the limit on what is held in memory."""
    pieces = []
    while piece := stream.read(1 << 24):
        pieces.append(piece)
        limits.check_size(stream.tell(), packed(), limits.MAX_UNPACKED_BYTES)
    return b"".join(pieces)

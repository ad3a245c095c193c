"""Any text file, as blocks of whole lines in UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import io
from collections.abc import Callable
from typing import BinaryIO, NamedTuple

from fpa_gym.logs import limits
from fpa_gym.logs.formats.json_document import IF_WRAPPED, is_document, one_a_line
from fpa_gym.utils.errors import UsageError

BLOCK_CHARACTERS = 1 << 22

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class Block(NamedTuple):
    """Whole lines of UTF-8, each ended by a newline, and the number of the first."""

    first_line: int
    data: bytes

    def lines(self) -> list[str]:
        return self.data.decode().split("\n")[:-1]


class Text:
    """A text file as an iterator of blocks.

    Args:
        stream: The file's bytes, after any decompression.
        packed: Returns how many bytes on disk have been unpacked so far.
        encoding: The user's `--encoding`, or None to detect it.
    """

    def __init__(self, stream: BinaryIO, packed: Callable[[], int], encoding: str | None) -> None:
        self._stream = stream
        self._packed = packed
        start = stream.read(limits.MAX_LINE_BYTES)
        self.encoding = _detect_encoding(start[:4096], encoding)
        self.opening = start.decode(self.encoding, "ignore").lstrip("\ufeff").lstrip()
        self.is_document = is_document(self.opening)
        """Whether it is JSON whose records are not lines. The blocks then have one a line."""
        self._may_guess = encoding is None and self.encoding == "utf-8"
        errors = "surrogateescape" if self._may_guess else "strict"
        self._reader = io.TextIOWrapper(stream, self.encoding, errors, newline=None)
        self.guessed = False
        """Whether the text was not UTF-8, so that its encoding is a guess."""
        self.rewind()

    def rewind(self) -> None:
        """Go back to the first block."""
        self._reader.seek(0)
        self._pieces = one_a_line(self._piece) if self.is_document else iter(self._piece, "")
        self._next_line = 1
        self._ahead: Block | None = None
        self.unended_line: int | None = None
        """The last line, if the file stops without ending it."""

    def __iter__(self) -> Text:
        return self

    def __next__(self) -> Block:
        self.peek()
        block = self._ahead
        self._ahead = None
        if block is None:
            raise StopIteration
        return block

    def close(self) -> None:
        self._reader.close()

    def peek(self) -> bytes:
        """Return the next block's data, without using it up."""
        if self._ahead is None:
            self._ahead = self._read()
        return self._ahead.data if self._ahead else b""

    def _piece(self) -> str:
        """Return about a block of decoded text, which ends with its line."""
        text = self._reader.read(BLOCK_CHARACTERS) + self._reader.readline(
            limits.MAX_LINE_BYTES + 1
        )
        limits.check_size(self._stream.tell(), self._packed(), limits.MAX_TEXT_BYTES)
        # Joined files carry marks in their middle, and old Windows tools end on Ctrl-Z.
        return text.replace("\ufeff", "").removesuffix("\x1a")

    def _read(self) -> Block | None:
        """Return the next block, or None at the end of the file."""
        try:
            data = self._encode(next(self._pieces, ""))
        except UnicodeError:
            raise UsageError(
                f"is cut short or is not {self.encoding} text; --encoding names another encoding"
            ) from None
        if not data:
            return None
        if b"\0" in data:
            line = self._next_line + data.count(b"\n", 0, data.index(b"\0"))
            raise UsageError(
                f"line {line} holds a zero byte: the file is damaged, is not a table, "
                "or needs an --encoding"
            )
        if not data.endswith(b"\n"):
            self.unended_line = self._next_line + data.count(b"\n")
            data += b"\n"
        block = Block(self._next_line, data)
        _check_line_lengths(block)
        self._next_line += data.count(b"\n")
        limits.check_rows(self._next_line - 2)
        return block

    def _encode(self, text: str) -> bytes:
        """Return the text in UTF-8. Bytes that were no UTF-8 are taken for cp1252."""
        try:
            return text.encode()
        except UnicodeEncodeError:
            if not self._may_guess:
                raise
        # Digits and delimiters are the same in every legacy code page, so a wrong guess
        # can garble a name or a currency sign but cannot change a number.
        self.encoding = "cp1252"
        self.guessed = True
        return text.encode(errors="surrogateescape").decode("cp1252", "replace").encode()


def _detect_encoding(start: bytes, given: str | None) -> str:
    """Return the encoding by a byte-order mark, else the given one, else by the zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if given:
        return given
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _check_line_lengths(block: Block) -> None:
    start = 0
    while start < len(block.data):
        end = block.data.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
        if end < 0:
            line = block.first_line + block.data.count(b"\n", 0, start)
            way_out = IF_WRAPPED if line == 1 and block.data.startswith(b"{") else ""
            raise UsageError(
                f"line {line} is over the limit of {limits.MAX_LINE_BYTES:,} bytes{way_out}"
            )
        start = end + 1

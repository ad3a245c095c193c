"""How large a log may be. Each limit is far above real use, and stops a runaway read early."""

from fpa_gym.utils.errors import UsageError

MAX_ROWS = 100_000_000
MAX_LINE_BYTES = 1 << 20
MAX_TEXT_BYTES = 32 << 30
"""Text after decompression. It is read in blocks, and never held whole."""

MAX_UNPACKED_BYTES = 2 << 30
"""A workbook, Arrow or compressed Parquet after decompression. These are held whole."""

MAX_SHEET_CELLS = 100_000_000
MAX_EXPANSION = 200
EXPANSION_FREE_BYTES = 64 << 20
"""Real logs shrink 3 to 20 times. Past this size, MAX_EXPANSION marks a decompression bomb."""


def check_rows(rows: int) -> None:
    """Raise an error if a log has too many rows."""
    if rows > MAX_ROWS:
        raise UsageError(f"more than the limit of {MAX_ROWS:,} rows; split the log")


def check_size(unpacked: int, packed: int, most: int) -> None:
    """Raise an error if `packed` bytes unpacked to more than `most`, or expanded like a bomb."""
    if unpacked > most:
        raise UsageError(f"holds more than the limit of {most:,} bytes; split the log")
    if unpacked > max(EXPANSION_FREE_BYTES, MAX_EXPANSION * packed):
        raise UsageError(
            f"expands more than the limit of {MAX_EXPANSION} times; "
            "if it really is a log, unpack it first"
        )

"""Avro container files, which fastavro decodes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO

import fastavro

from fpa_gym.logs import limits
from fpa_gym.logs.columns import MissingColumn
from fpa_gym.logs.formats.frames import records_batch
from fpa_gym.logs.formats.nested import Path, choose_paths, paths_in_record
from fpa_gym.logs.options import PartOptions
from fpa_gym.logs.table import Batch, NoRows, Table
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import cause

_BATCH_RECORDS = 1 << 14


def avro_table(stream: BinaryIO, options: PartOptions) -> Table:
    """Return the file's records as a table, in which nested fields go by dotted names."""
    paths: dict[Path, None] = {}
    error: UsageError = NoRows("there are no rows")
    # The keys of a map, or the fields of a record that is mostly null, may first come anywhere.
    for records in _records(stream):
        paths |= dict.fromkeys(path for own in records.values() for path in paths_in_record(own))
        try:
            table, wanted = choose_paths(paths, options, "Avro", "record")
        except MissingColumn as missing:
            error = missing
            if all(len(path) == 1 for path in paths) and not _has_gaps(records):
                break
        else:
            table.batches = _batches(stream, wanted)
            return table
    raise error


def _has_gaps(records: dict[int, Any]) -> bool:
    """Return whether a field is null or empty in all these records, and may hide other fields."""
    first = next(iter(records.values()))
    return any(all(own[name] in (None, {}, []) for own in records.values()) for name in first)


def _batches(stream: BinaryIO, wanted: dict[str, Path]) -> Iterator[Batch]:
    for records in _records(stream):
        yield records_batch(records, wanted)


def _records(stream: BinaryIO) -> Iterator[dict[int, Any]]:
    """Yield the file's records from its start, some at a time, by their numbers from 1 up."""
    stream.seek(0)
    try:
        numbered = enumerate(fastavro.reader(stream), 1)
        while records := dict(islice(numbered, _BATCH_RECORDS)):
            if not all(isinstance(record, dict) for record in records.values()):
                raise UsageError("is an Avro file of bare values; write records, with named fields")
            limits.check_rows(max(records))
            yield records
    except UsageError:
        raise
    except Exception as error:  # On damage, fastavro and its codecs raise errors of many classes.
        raise UsageError(f"is Avro, but damaged or cut short: {cause(error)}") from None

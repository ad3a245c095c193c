"""The pending bids: a note on each bid whose outcome is still to come, in bounded memory.

Outcomes may come late, out of order, or never. The parts of `shader` must be scored on what they
proposed when the bid was made, so that is kept as a note: a row of numbers whose meaning is the
caller's. `add` stores the note in hand, and `take` brings it back.

Entries lie in a ring, where a new one displaces the oldest. An outcome carries no id, so it is
matched by its value and bid. Failing that, it is matched by its value alone, since a bid may be
changed on its way out. Each of those two keys hashes to a queue, a doubly linked list that has its
oldest entry first. Of several entries that match, an outcome takes the oldest. But an entry that
has waited longer than outcomes lately have, and is not the only match left, is dropped as lost.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.agents.components.records import Record, as_records, record_length
from fpa_gym.auction import Floats, Indices
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import clear

_NO_ROW = 0
"""Row 0 holds no entry, so that tables of zeros are empty."""
_BY_VALUE_AND_BID, _BY_VALUE = 0, 1
_KEYS = (_BY_VALUE_AND_BID, _BY_VALUE)
NO_NOTE, SAME_BID, CHANGED_BID = range(3)
"""What `take` finds: no note, the note of the outcome's bid, or that of a bid since changed."""
_UNKNOWN_WAIT = -1.0
_WAIT_KEPT, _WAIT_RENEWED = 0.99, 0.01
"""The longest wait rises at once, and falls by a hundredth of the way to each shorter one."""


class Entry(Record):
    value: float
    """The round's value, in money. It is 0 in a free row."""
    bid: float
    """The bid, in whole ticks if there is a tick, and else in money."""
    time: float
    """The clock's `now` when the bid was made."""


class Link(Record):
    """An entry's place in one queue."""

    next: int
    """The row of the next newer entry, or `_NO_ROW`."""
    previous: int
    """The row of the next older entry, or `_NO_ROW`."""
    queue: int
    """The number of the queue."""


class Queue(Record):
    first: int
    """The row of the oldest entry, or `_NO_ROW`."""
    last: int
    """The row of the newest entry, or `_NO_ROW`."""


class Clock(Record):
    now: float
    """The number of bids made."""
    longest_wait: float
    """The longest recent wait for an outcome, in bids, or `_UNKNOWN_WAIT` before the first."""


_NOTE_START = record_length(Entry)


class PendingBids(NamedTuple):
    rows: Floats
    """(capacity + 1, 3 + note length): the ring. A row is an `Entry` followed by its note."""
    entries: Sequence[Entry]
    """(capacity + 1,): a view of the start of each row."""
    links: Any
    """(capacity + 1, 2): a `Link` for each row and key."""
    queues: Any
    """(capacity, 2): a `Queue` for each hash and key."""
    newest_row: Indices
    """(1,): the row after which the next entry goes."""
    clock: Sequence[Clock]
    """One record."""
    note: Floats
    """(note length,): scratch for the note in hand."""


def empty_pending_bids(
    capacity: int, note_length: int
) -> tuple[dict[str, NDArray[Any]], PendingBids]:
    """Return the tables to store, and their named view."""
    tables: dict[str, NDArray[Any]] = {
        "entries": np.zeros((capacity + 1, _NOTE_START + note_length)),
        "links": np.zeros((capacity + 1, len(_KEYS), record_length(Link)), np.int64),
        "queues": np.zeros((capacity, len(_KEYS), record_length(Queue)), np.int64),
        "newest": np.zeros(1, np.int64),
        "clock": np.array([0.0, _UNKNOWN_WAIT]),
    }
    pending = PendingBids(
        rows=tables["entries"],
        entries=as_records(tables["entries"][:, :_NOTE_START], Entry),
        links=as_records(tables["links"], Link),
        queues=as_records(tables["queues"], Queue),
        newest_row=tables["newest"],
        clock=as_records(tables["clock"], Clock),
        note=np.zeros(note_length),
    )
    return tables, pending


def is_sound(tables: Mapping[str, NDArray[Any]], prefix: str = "") -> bool:
    """Return whether stored tables point only inside themselves, which kernels do not check."""
    capacity = len(tables[prefix + "queues"])
    links = as_records(np.ascontiguousarray(tables[prefix + "links"]), Link)
    if links["queue"].min() < 0 or links["queue"].max() >= capacity:
        return False
    row_numbers = (
        links["next"],
        links["previous"],
        tables[prefix + "queues"],
        tables[prefix + "newest"],
    )
    return all(each.min() >= 0 and each.max() <= capacity for each in row_numbers)


@lean_kernel
def add(pending: PendingBids, value: float, bid: float, tick: float) -> None:
    """Store `pending.note` for a bid that has just been made, with a value above 0."""
    rows, entries, links, queues, newest_row, clock, note = pending
    row = newest_row[0] % len(queues) + 1
    newest_row[0] = row
    entry = entries[row]
    if entry.value != 0:
        _remove(rows, links, queues, row)
    clock[0].now += 1
    entry.value = value
    entry.bid = _as_sent(bid, tick)
    entry.time = clock[0].now
    for at in range(len(note)):
        rows[row, _NOTE_START + at] = note[at]
    for key in range(len(_KEYS)):
        link = links[row, key]
        link.queue = _hash(key, value, entry.bid) % len(queues)
        queue = queues[link.queue, key]
        link.previous = queue.last
        if queue.last == _NO_ROW:
            queue.first = row
        else:
            links[queue.last, key].next = row
        queue.last = row


@lean_kernel
def take(pending: PendingBids, value: float, bid: float, tick: float) -> int:
    """Move an outcome's note to `pending.note`. Returns `SAME_BID`, `CHANGED_BID` or `NO_NOTE`."""
    rows, _, links, queues, newest_row, _, note = pending
    for key in range(len(_KEYS)):
        row = _find(pending, key, value, _as_sent(bid, tick))
        if row != _NO_ROW:
            for at in range(len(note)):
                note[at] = rows[row, _NOTE_START + at]
            _remove(rows, links, queues, row)
            if row == newest_row[0]:  # Without a delay, one row then serves for ever.
                newest_row[0] -= 1
            return SAME_BID if key == _BY_VALUE_AND_BID else CHANGED_BID
    return NO_NOTE


@inlined
def _as_sent(bid: float, tick: float) -> float:
    """Return a number that is the same for a bid before and after it is rounded to the tick."""
    return np.floor(bid / tick + 1e-6) if tick else bid


@inlined
def _hash(key: int, value: float, bid: float) -> int:
    """Return 31 bits that depend on the value, and on the bid if the key includes it."""
    bid_bits = np.float64(0.0 if key == _BY_VALUE else bid).view(np.uint64)
    bits = np.float64(value).view(np.uint64) + bid_bits * np.uint64(0xD6E8FEB86659FD93)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(bits >> np.uint64(33)))


@inlined
def _find(pending: PendingBids, key: int, value: float, bid: float) -> int:
    """Return the row that an outcome belongs to, or `_NO_ROW`. Drops the lost entries before it.

    Several entries can match, and the oldest is the natural choice. But if its own outcome was
    lost, every later outcome would get its predecessor's note. So an entry that has waited longer
    than outcomes have lately taken is dropped, unless it is the last match.
    """
    rows, entries, links, queues, _, _, _ = pending
    clock = pending.clock[0]
    queue = queues[_hash(key, value, bid) % len(queues), key]
    row = _next_match(entries, links, queue.first, key, value, bid)
    while row != _NO_ROW:
        wait = clock.now - entries[row].time
        newer = _next_match(entries, links, links[row, key].next, key, value, bid)
        # With no other match, there is no doubt how long this outcome took.
        if newer == _NO_ROW or clock.longest_wait < 0:
            clock.longest_wait = max(wait, _WAIT_KEPT * clock.longest_wait + _WAIT_RENEWED * wait)
        if wait <= clock.longest_wait:
            break
        _remove(rows, links, queues, row)
        row = newer
    return row


@inlined
def _next_match(
    entries: Sequence[Entry], links: Any, row: int, key: int, value: float, bid: float
) -> int:
    """Return the first entry that matches, from `row` on along its queue, or `_NO_ROW`."""
    while row != _NO_ROW:
        entry = entries[row]
        if entry.value == value and (key == _BY_VALUE or entry.bid == bid):
            break
        row = links[row, key].next
    return row


@lean_kernel
def _remove(rows: Floats, links: Any, queues: Any, row: int) -> None:
    """Take an entry out of both its queues, and free its row."""
    for key in range(len(_KEYS)):
        link = links[row, key]
        queue = queues[link.queue, key]
        if link.previous == _NO_ROW:
            queue.first = link.next
        else:
            links[link.previous, key].next = link.next
        if link.next == _NO_ROW:
            queue.last = link.previous
        else:
            links[link.next, key].previous = link.previous
    clear(rows[row])
    clear(links[row])

"""What was proposed for each bid whose outcome is still to come, in bounded memory.

Entries lie in a ring, and a new one displaces the oldest. An outcome finds an entry with its value
and bid, or else with its value alone, since a bid may be changed on its way out. Each of those two
keys hashes to a queue. Of several entries that fit, it takes the oldest, but drops as lost those
that are older than outcomes have lately been.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Floats, Indices
from fpa_gym.compiled import inlined, lean_kernel
from fpa_gym.compiled.lanes import clear

VALUE, BID, TIME, NOTES = range(4)
"""An entry's columns. Those from `NOTES` on are the caller's."""
NONE = 0
"""Row 0 is no entry, so that tables of zeros are empty."""

State = tuple[Floats, Indices, Indices, Indices, Floats]
"""Entries; for each key and entry, the next and the one before in its queue, and the queue's
number; for each key and queue, its first and last entry; the row written last; the number of
bids made, and the longest recent wait for an outcome, in bids."""

_TABLES = "entries", "links", "queues", "newest", "clock"
_NEXT, _BEFORE, _QUEUE = range(3)
_FIRST, _LAST = _NEXT, _BEFORE
_NOW, _LONGEST_WAIT = range(2)


def empty_ledger(entries: int, notes: int) -> tuple[dict[str, NDArray[Any]], State]:
    state = (
        np.zeros((entries + 1, NOTES + notes)),
        np.zeros((entries + 1, 2, 3), np.int64),
        np.zeros((entries, 2, 2), np.int64),
        np.zeros(1, np.int64),
        np.array([0.0, -1.0]),
    )
    return dict(zip(_TABLES, state, strict=True)), state


def is_sound(tables: Any, prefix: str = "") -> bool:
    """Whether stored tables point only inside themselves, which the kernels do not check."""
    entries, links, queues, newest, _ = (tables[prefix + name] for name in _TABLES)
    rows, pointers = len(entries), (links[..., :_QUEUE], links[..., _QUEUE] + 1, queues, newest)
    return links.min() >= 0 and all(0 <= each.min() <= each.max() < rows for each in pointers)


@inlined
def _queue_of(state: State, value: float, bid: float) -> int:
    mixed = np.float64(value).view(np.uint64) + np.float64(bid).view(np.uint64) * np.uint64(
        0xD6E8FEB86659FD93
    )
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(mixed >> np.uint64(33))) % len(state[2])


@inlined
def _as_sent(bid: float, tick: float) -> float:
    return np.floor(bid / tick + 1e-6) if tick else bid


@lean_kernel
def enter(state: State, value: float, bid: float, tick: float, notes: Floats) -> None:
    entries, links, queues, newest, clock = state
    newest[0] = row = newest[0] % len(queues) + 1
    if entries[row, VALUE]:
        _unlink(state, row)
    clock[_NOW] += 1
    entries[row, VALUE], entries[row, BID], entries[row, TIME] = (
        value,
        _as_sent(bid, tick),
        clock[_NOW],
    )
    for at in range(len(notes)):
        entries[row, NOTES + at] = notes[at]
    for key in range(2):
        queue = _queue_of(state, value, 0.0 if key else entries[row, BID])
        last = queues[queue, key, _LAST]
        links[row, key, _BEFORE], links[row, key, _QUEUE] = last, queue
        if last == NONE:
            queues[queue, key, _FIRST] = row
        else:
            links[last, key, _NEXT] = row
        queues[queue, key, _LAST] = row


@inlined
def _next_fit(state: State, row: int, key: int, value: float, bid: float) -> int:
    entries, links = state[0], state[1]
    while row != NONE and not (entries[row, VALUE] == value and (key or entries[row, BID] == bid)):
        row = links[row, key, _NEXT]
    return row


@inlined
def _find(state: State, key: int, value: float, bid: float) -> int:
    entries, links, queues, _, clock = state
    first = queues[_queue_of(state, value, 0.0 if key else bid), key, _FIRST]
    row = _next_fit(state, first, key, value, bid)
    while row != NONE:
        wait = clock[_NOW] - entries[row, TIME]
        later = _next_fit(state, links[row, key, _NEXT], key, value, bid)
        if later == NONE or clock[_LONGEST_WAIT] < 0:  # no doubt how long this outcome took
            clock[_LONGEST_WAIT] = max(wait, 0.99 * clock[_LONGEST_WAIT] + 0.01 * wait)
        if wait <= clock[_LONGEST_WAIT]:
            break
        _unlink(state, row)
        row = later
    return row


@lean_kernel
def take(state: State, value: float, bid: float, tick: float, notes: Floats) -> bool:
    """Move the notes of this outcome's entry into `notes`. False if it has none."""
    entries, _, _, newest, _ = state
    for key in range(2):
        row = _find(state, key, value, _as_sent(bid, tick))
        if row != NONE:
            for at in range(len(notes)):
                notes[at] = entries[row, NOTES + at]
            _unlink(state, row)
            if row == newest[0]:  # without a delay, one row then serves for ever
                newest[0] -= 1
            return True
    return False


@lean_kernel
def _unlink(state: State, row: int) -> None:
    entries, links, queues, _, _ = state
    for key in range(2):
        for side in range(2):
            neighbour = links[row, key, 1 - side]
            if neighbour == NONE:
                queues[links[row, key, _QUEUE], key, side] = links[row, key, side]
            else:
                links[neighbour, key, side] = links[row, key, side]
    clear(entries[row])
    clear(links[row])

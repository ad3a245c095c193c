"""Algorithm 2, eight groups at a time.

Level l splits the values into 2^(l+1) bins. In a bin, group g (the paper's w - 1) bids in
(g, g + 2] / 2^l, by following a lower, a middle or an upper expert, which are the groups 2g, 2g + 1
and 2g + 2 one level down, or a dummy that bids the top of that range. A group's upper expert is the
next group's lower one, so a block of eight groups stores three rows of summed rewards: lower,
middle and dummy. The adaptive rate adds a fourth, of summed mixability gaps.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpa_gym.auction import Floats
from fpa_gym.compiled import inlined, kernel, lean_kernel
from fpa_gym.compiled.lanes import (
    WIDTH,
    Lanes,
    count_from,
    evens,
    first_four,
    if_at_least,
    lane,
    larger,
    load,
    multiply_add,
    odds,
    one_on,
    prefetch,
    spread,
    store,
)
from fpa_gym.compiled.weights import (
    FIRST_GAP,
    LOG2_E,
    REACH,
    bin_of,
    capped_reward,
    exp2,
    exp2_of_product,
    log2,
)

THEORY, EXPERIMENT, ADAPTIVE = range(3)
MIDDLE, DUMMY, GAP = WIDTH, 2 * WIDTH, 3 * WIDTH
MARGIN = 2 * WIDTH
"""Room on each side of a level's rewards in the scratch array."""

_FIRST_UNCACHED_LEVEL = 7


class SewState(NamedTuple):
    """What SEW's kernels read and write."""

    reward_sums: Floats
    """Each expert's summed rewards, by level, value bin and block of eight groups."""
    visits: Floats
    """How often each value bin was visited. Bin b of level l is at 2^(l+1) + b."""
    level_starts: NDArray[np.int64]
    """Where each level begins in `reward_sums`. Levels count from 1, so entry 0 is unused."""
    scratch: Floats
    """Room for the groups' expected rewards at two levels, during an update."""
    rate_kind: int
    """The learning rate: `THEORY`, `EXPERIMENT` or `ADAPTIVE`."""


@inlined
def _locate(state: SewState, level: int, value: float) -> tuple[int, int, int]:
    """The place of the value's bin in the visits and in the sums, and a block's size."""
    index = bin_of(value, 2 << level)
    block_size = GAP + WIDTH if state.rate_kind == ADAPTIVE else GAP
    blocks = max((1 << level) >> 3, 1)
    return (2 << level) + index, state.level_starts[level] + index * blocks * block_size, block_size


@inlined
def _earning_blocks(level: int, hob: float, value: float) -> tuple[int, int]:
    """Only groups whose bids reach between the HOB and the value earn anything."""
    first = max(math.ceil(hob * (1 << level)) - 2, 0)
    return first >> 3, (math.ceil(value * (1 << level)) - 1) >> 3


@inlined
def _scheduled_rate(kind: int, level: int, earlier_visits: float) -> float:
    """Algorithm 3's rate or the experiments', in base 2, for the gap 2^(1 - level)."""
    root = math.sqrt((1 << level) / (2 * earlier_visits + 2))
    return LOG2_E * (min(0.25, math.sqrt(math.log(4)) * root) if kind == THEORY else 5 * root)


@inlined
def _group_weights(state: SewState, level: int, value: float, group: int) -> Lanes:
    """Weights of the lower, middle, upper and dummy expert, in the first four lanes."""
    sums, visits, _, _, kind = state
    visit, start, block_size = _locate(state, level, value)
    own = np.uint64(start + (group >> 3) * block_size + (group & 7))
    following = np.uint64(start + ((group + 1) >> 3) * block_size + ((group + 1) & 7))
    lower, upper = sums[own], sums[following]
    middle, dummy = sums[own + np.uint64(MIDDLE)], sums[own + np.uint64(DUMMY)]
    if kind == ADAPTIVE:
        rate = 2 / (sums[own + np.uint64(GAP)] + FIRST_GAP)  # AdaHedge's ln 4 / gap, in base 2
    else:
        rate = _scheduled_rate(kind, level, visits[visit])
    top = max(max(lower, middle), max(upper, dummy))
    return exp2((first_four(lower, middle, upper, dummy) - top) * rate)


@lean_kernel
def draw_price(state: SewState, value: float, draw: float) -> float:
    """Step 2: walk down one path, spending part of the uniform `draw` at each level."""
    levels, group = len(state.level_starts) - 1, 0
    for level in range(1, levels + 1):
        weights = _group_weights(state, level, value, group)
        lower, middle, upper = lane(weights, 0), lane(weights, 1), lane(weights, 2)
        target = draw * ((lower + middle) + (upper + lane(weights, 3)))
        if target >= lower + middle + upper:
            return (group + 2) / (1 << level)
        past_lower, past_middle = target >= lower, target >= lower + middle
        choice = int(past_lower) + int(past_middle)
        draw = (target - past_lower * lower - past_middle * middle) / lane(weights, choice)
        group = 2 * group + choice
    return (group + 1) / (2 << levels)


@kernel
def bid_distribution(state: SewState, value: float) -> tuple[Floats, Floats]:
    """Every price k / 2^(levels+1), and the chance that `draw_price` returns it."""
    levels = len(state.level_starts) - 1
    chances, reaching = np.zeros((2 << levels) + 1), np.ones(1)
    for level in range(1, levels + 1):
        below = np.zeros((2 << level) - 1)
        for group in range(len(reaching)):
            weights = _group_weights(state, level, value, group)
            summed = lane(weights, 0) + lane(weights, 1) + lane(weights, 2) + lane(weights, 3)
            share = reaching[group] / summed
            for choice in range(3):
                below[2 * group + choice] += share * lane(weights, choice)
            chances[(group + 2) << (levels + 1 - level)] += share * lane(weights, 3)
        reaching = below
    for expert in range(len(reaching)):
        chances[expert + 1] += reaching[expert]
    return np.arange(len(chances)) / (2 << levels), chances


@inlined
def _payoff(prices: Lanes, value: float, hob: float, table: Floats | None) -> Lanes:
    """The auction's reward of bids capped at the value, or the entries of a `table` of rewards."""
    if table is None:
        return capped_reward(prices, value, hob)
    found, last = spread(0.0), len(table) - 1
    for index in range(WIDTH):
        entry = table[min(int(lane(prices, index) * last), last)]
        found = if_at_least(count_from(0.0), index, entry, found)
    return found


@inlined
def _against_dummy(
    lower: Lanes, middle: Lanes, upper: Lanes, dummy: Lanes, rate: Lanes, reach: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Three weights when the dummy's is 1, which saves an exp, and the score that has weight 1.

    A dummy more than `reach` behind counts as just that far behind: nothing either way.
    """
    unit = larger(dummy, larger(larger(lower, middle), upper) - reach)
    least = 0.0 - reach
    return (
        exp2_of_product(larger(lower - unit, least), rate),
        exp2_of_product(larger(middle - unit, least), rate),
        exp2_of_product(larger(upper - unit, least), rate),
        unit,
    )


@inlined
def _update_block(
    sums: Floats,
    at: int,
    block_size: int,
    is_last: bool,
    rate: float,
    earned: tuple[Lanes, Lanes, Lanes, Lanes],
) -> Lanes:
    """Add the four experts' rewards to their sums, and return each group's expected reward."""
    lower, middle, dummy = load(sums, at), load(sums, at + MIDDLE), load(sums, at + DUMMY)
    # A bin's last lane is no group. It must not look into the next bin, which a thread may own.
    upper = one_on(lower, load(sums, at + (0 if is_last else block_size)))
    if block_size > GAP:
        softness = (load(sums, at + GAP) + FIRST_GAP) * 0.5
        rates, reach = 1.0 / softness, softness * REACH
    else:
        rates, reach = spread(rate), spread(REACH / rate)
    a, b, c, unit = _against_dummy(lower, middle, upper, dummy, rates, reach)
    summed = (a + b) + (c + 1.0)
    expected = multiply_add(a, earned[0], b * earned[1]) + multiply_add(c, earned[2], earned[3])
    expected = expected / summed

    lower, middle, dummy = lower + earned[0], middle + earned[1], dummy + earned[3]
    store(sums, at, lower)
    store(sums, at + MIDDLE, middle)
    store(sums, at + DUMMY, dummy)
    if block_size > GAP:
        a, b, c, new_unit = _against_dummy(lower, middle, upper + earned[2], dummy, rates, reach)
        mixed = multiply_add(log2(((a + b) + (c + 1.0)) / summed), softness, new_unit - unit)
        store(sums, at + GAP, load(sums, at + GAP) + larger(mixed - expected, 0.0))
    return expected


@inlined
def _add_rewards(
    state: SewState, value: float, hob: float, table: Floats | None, block_size: int
) -> float:
    sums, visits, starts, scratch, kind = state
    levels = len(starts) - 1
    lowest, highest = (hob, value) if table is None else (0.0, 1.0)
    below, here = MARGIN, len(scratch) // 2 + MARGIN
    for level in range(levels, 0, -1):
        visit, start, _ = _locate(state, level, value)
        visits[visit] += 1
        if lowest >= highest:
            continue
        first, last = _earning_blocks(level, lowest, highest)
        rate, step = _scheduled_rate(kind, level, visits[visit] - 1), 1 / (1 << level)
        tops, end = count_from(first * WIDTH + 2) * step, ((1 << level) - 1) >> 3
        if level == levels:
            for block in range(first, last + 1):
                earned = (
                    _payoff(tops - 1.5 * step, value, hob, table),
                    _payoff(tops - step, value, hob, table),
                    _payoff(tops - 0.5 * step, value, hob, table),
                    _payoff(tops, value, hob, table),
                )
                expected = _update_block(
                    sums, start + block * block_size, block_size, block == end, rate, earned
                )
                store(scratch, here + block * WIDTH, expected)
                tops = tops + WIDTH * step
        else:
            for block in range(first, last + 1):
                child = below + 2 * WIDTH * block
                left, right = load(scratch, child), load(scratch, child + WIDTH)
                lower, following = evens(left, right), load(scratch, child + 2 * WIDTH)
                dummy = _payoff(tops, value, hob, table)
                earned = lower, odds(left, right), one_on(lower, following), dummy
                expected = _update_block(
                    sums, start + block * block_size, block_size, block == end, rate, earned
                )
                store(scratch, here + block * WIDTH, expected)
                tops = tops + WIDTH * step
        for block in (first - 2, first - 1, last + 1, last + 2):  # the level above reads these too
            store(scratch, here + block * WIDTH, spread(0.0))
        below, here = here, below
    return scratch[below] if lowest < highest else 0.0


@lean_kernel
def add_rewards(state: SewState, value: float, hob: float, table: Floats | None) -> float:
    """Steps 1 and 3, from the last level up. Returns the round's expected reward.

    With a `table`, `value` only picks the bins, and entry k is the reward of k / 2^(levels+1).
    """
    # A constant block size gives each kind of rate its own loops, with no branch in them.
    if state.rate_kind == ADAPTIVE:
        return _add_rewards(state, value, hob, table, GAP + WIDTH)
    return _add_rewards(state, value, hob, table, GAP)


@lean_kernel
def draw_bid(state: SewState, value: float, draw: float) -> float:
    return min(draw_price(state, value, draw), value)


@lean_kernel
def learn(state: SewState, value: float, hob: float) -> float:
    return add_rewards(state, value, hob, None)


@lean_kernel
def learn_adaptive(state: SewState, value: float, hob: float) -> float:
    """`learn` for a caller that knows its rate, and so need not compile the others."""
    return _add_rewards(state, value, hob, None, GAP + WIDTH)


@inlined
def fetch_ahead(state: SewState, value: float, hob: float) -> None:
    """Deep levels outgrow the cache, so ask early for what a coming round will update."""
    for level in range(_FIRST_UNCACHED_LEVEL, len(state.level_starts) if hob < value else 0):
        _, start, block_size = _locate(state, level, value)
        first, last = _earning_blocks(level, hob, value)
        # After the first few blocks the CPU follows on by itself.
        for at in range(first * block_size, min(last + 1, first + 4) * block_size, WIDTH):
            prefetch(state.reward_sums, start + at)


@lean_kernel
def play(state: SewState, values: Floats, hobs: Floats, draws: Floats) -> None:
    """Each draw is replaced by its round's bid."""
    for now in range(len(values)):
        draws[now] = draw_bid(state, values[now], draws[now])
        coming = min(now + 1, len(values) - 1)
        fetch_ahead(state, values[coming], hobs[coming])
        learn(state, values[now], hobs[now])


law = bid_distribution
State = SewState

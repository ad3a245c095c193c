"""The kernels of SEW, the paper's Algorithm 2, which update eight groups of experts at a time.

Level l splits the values into 2^(l+1) bins. In a bin, group g (the paper's w - 1) bids in
(g, g + 2] / 2^l, by following one of four experts. The lower, middle and upper expert are the
groups 2g, 2g + 1 and 2g + 2 one level down, or fixed prices at the last level. The dummy expert
bids the top of the group's range.

Eight neighbouring groups form a *block*, with a lane for each. A block stores its summed rewards
in rows of eight numbers: the lower experts', the middle experts' and the dummies'. The upper
experts need no row, since each is the next group's lower expert. The adaptive rate adds a fourth
row, of AdaHedge's summed mixability gaps. `agents/plain_sew.py` is the same method in plain NumPy.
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
    broadcast,
    count_from,
    evens,
    first_four,
    if_at_least,
    lane,
    larger,
    load,
    multiply_add,
    odds,
    prefetch,
    shift_lanes,
    store,
)
from fpa_gym.compiled.weights import (
    INITIAL_MIXABILITY_GAP,
    LOG2_E,
    MAX_LOG_WEIGHT_RATIO,
    bin_of,
    capped_reward,
    exp2,
    exp2_of_product,
    log2,
)

# The kinds of learning rate.
THEORY, EXPERIMENT, ADAPTIVE = range(3)
# A group's experts, as lanes of `_group_weights`.
LOWER, MIDDLE, UPPER, DUMMY = range(4)

# Where a block's rows begin. The lower experts' row is at 0.
MIDDLE_ROW = WIDTH
DUMMY_ROW = 2 * WIDTH
GAP_ROW = 3 * WIDTH
# How many numbers a block holds, under a scheduled and under the adaptive rate.
SCHEDULED_BLOCK = 3 * WIDTH
ADAPTIVE_BLOCK = 4 * WIDTH

MARGIN = 2 * WIDTH
"""Room on each side of a level's rewards in the scratch array."""

_FIRST_UNCACHED_LEVEL = 7
"""From this level on, the tables no longer fit the CPU's cache."""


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


class _Rewards(NamedTuple):
    """What the four experts of each group in a block have earned in this round."""

    lower: Lanes
    middle: Lanes
    upper: Lanes
    dummy: Lanes


@inlined
def _locate(state: SewState, level: int, value: float) -> tuple[int, int, int]:
    """Return where the value's bin is in `visits` and in `reward_sums`, and a block's size."""
    value_bin = bin_of(value, 2 << level)
    block_size = ADAPTIVE_BLOCK if state.rate_kind == ADAPTIVE else SCHEDULED_BLOCK
    blocks_in_bin = max((1 << level) // WIDTH, 1)
    bin_start = state.level_starts[level] + value_bin * blocks_in_bin * block_size
    return (2 << level) + value_bin, bin_start, block_size


@inlined
def _earning_blocks(level: int, hob: float, value: float) -> tuple[int, int]:
    """Return the first and last block with bids between the HOB and the value. No others earn."""
    first_group = max(math.ceil(hob * (1 << level)) - 2, 0)
    last_group = math.ceil(value * (1 << level)) - 1
    return first_group // WIDTH, last_group // WIDTH


@inlined
def _scheduled_rate(rate_kind: int, level: int, earlier_visits: float) -> float:
    """Return Algorithm 3's learning rate or the experiments', for weights in base 2."""
    # This is 1 / sqrt(tΔ) at the bin's t-th visit, with the level's gap Δ = 2^(1 - level).
    root = math.sqrt((1 << level) / (2 * earlier_visits + 2))
    if rate_kind == THEORY:
        return LOG2_E * min(0.25, math.sqrt(math.log(4)) * root)
    return LOG2_E * (5 * root)


@inlined
def _group_weights(state: SewState, level: int, value: float, group: int) -> Lanes:
    """Return the weights of a group's experts, in the lanes `LOWER` to `DUMMY`."""
    sums = state.reward_sums
    visit_index, bin_start, block_size = _locate(state, level, value)
    # Unsigned indices spare numba's check for negative ones.
    own = np.uint64(bin_start + group // WIDTH * block_size + group % WIDTH)
    following = np.uint64(bin_start + (group + 1) // WIDTH * block_size + (group + 1) % WIDTH)
    lower = sums[own]
    middle = sums[own + np.uint64(MIDDLE_ROW)]
    upper = sums[following]
    dummy = sums[own + np.uint64(DUMMY_ROW)]
    if state.rate_kind == ADAPTIVE:
        # AdaHedge's rate is ln 4 / gap, which is 2 / gap in base 2.
        rate = 2 / (sums[own + np.uint64(GAP_ROW)] + INITIAL_MIXABILITY_GAP)
    else:
        rate = _scheduled_rate(state.rate_kind, level, state.visits[visit_index])
    best = max(max(lower, middle), max(upper, dummy))
    return exp2((first_four(lower, middle, upper, dummy) - best) * rate)


@lean_kernel
def draw_price(state: SewState, value: float, draw: float) -> float:
    """Sample a price, which may exceed the value, from one uniform `draw`. This is step 2.

    At each level the draw picks an expert. Its position within that expert's share is uniform
    again, and serves as the next level's draw.
    """
    levels = len(state.level_starts) - 1
    group = 0
    for level in range(1, levels + 1):
        weights = _group_weights(state, level, value, group)
        lower = lane(weights, LOWER)
        middle = lane(weights, MIDDLE)
        upper = lane(weights, UPPER)
        target = draw * ((lower + middle) + (upper + lane(weights, DUMMY)))
        if target >= lower + middle + upper:
            return (group + 2) / (1 << level)  # The dummy bids the top of the group's range.
        # The choice is random, so arithmetic is faster here than a branch that is mispredicted.
        past_lower = target >= lower
        past_middle = target >= lower + middle
        expert = int(past_lower) + int(past_middle)
        draw = (target - past_lower * lower - past_middle * middle) / lane(weights, expert)
        group = 2 * group + expert
    return (group + 1) / (2 << levels)


@kernel
def bid_distribution(state: SewState, value: float) -> tuple[Floats, Floats]:
    """Return every price k / 2^(levels+1), and the probability that `draw_price` returns it."""
    levels = len(state.level_starts) - 1
    probabilities = np.zeros((2 << levels) + 1)
    reaching = np.ones(1)  # The probability that the walk reaches each group of this level.
    for level in range(1, levels + 1):
        reaching_below = np.zeros((2 << level) - 1)
        for group in range(len(reaching)):
            weights = _group_weights(state, level, value, group)
            total = lane(weights, LOWER) + lane(weights, MIDDLE) + lane(weights, UPPER)
            share = reaching[group] / (total + lane(weights, DUMMY))
            for expert in range(DUMMY):
                reaching_below[2 * group + expert] += share * lane(weights, expert)
            probabilities[(group + 2) << (levels + 1 - level)] += share * lane(weights, DUMMY)
        reaching = reaching_below
    for expert in range(len(reaching)):
        probabilities[expert + 1] += reaching[expert]
    return np.arange(len(probabilities)) / (2 << levels), probabilities


@inlined
def _reward_of(prices: Lanes, value: float, hob: float, table: Floats | None) -> Lanes:
    """Return what `prices` earn: in the auction, capped at the value, or else by `table`."""
    if table is None:
        return capped_reward(prices, value, hob)
    rewards = broadcast(0.0)
    last = len(table) - 1
    for index in range(WIDTH):
        entry = table[min(int(lane(prices, index) * last), last)]
        # This sets the lanes from `index` on, and later turns overwrite all but the first.
        rewards = if_at_least(count_from(0.0), index, entry, rewards)
    return rewards


@inlined
def _relative_weights(
    lower: Lanes, middle: Lanes, upper: Lanes, dummy: Lanes, rate: Lanes, most_behind: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Turn four experts' summed rewards into weights, of which the dummy's is 1, to save an exp.

    Returns the lower, middle and upper weight, and the sum of rewards that has the weight 1. An
    expert that trails by more than `most_behind` counts as just that far behind: it has next to no
    weight either way, and no weight overflows.
    """
    baseline = larger(dummy, larger(larger(lower, middle), upper) - most_behind)
    least = 0.0 - most_behind
    return (
        exp2_of_product(larger(lower - baseline, least), rate),
        exp2_of_product(larger(middle - baseline, least), rate),
        exp2_of_product(larger(upper - baseline, least), rate),
        baseline,
    )


@inlined
def _update_block(
    sums: Floats, at: int, block_size: int, is_last: bool, scheduled_rate: float, earned: _Rewards
) -> Lanes:
    """Add a round's rewards to the block at `sums[at]`, and return its groups' expected rewards."""
    is_adaptive = block_size == ADAPTIVE_BLOCK
    lower = load(sums, at)
    middle = load(sums, at + MIDDLE_ROW)
    dummy = load(sums, at + DUMMY_ROW)
    # A bin's last lane is no group. It must not look into the next bin, which a thread may own.
    upper = shift_lanes(lower, load(sums, at + (0 if is_last else block_size)))
    if is_adaptive:
        inverse_rate = (load(sums, at + GAP_ROW) + INITIAL_MIXABILITY_GAP) * 0.5
        rate = 1.0 / inverse_rate
        most_behind = inverse_rate * MAX_LOG_WEIGHT_RATIO
    else:
        rate = broadcast(scheduled_rate)
        most_behind = broadcast(MAX_LOG_WEIGHT_RATIO / scheduled_rate)

    lower_weight, middle_weight, upper_weight, baseline = _relative_weights(
        lower, middle, upper, dummy, rate, most_behind
    )
    total_weight = (lower_weight + middle_weight) + (upper_weight + 1.0)
    expected = (
        multiply_add(lower_weight, earned.lower, middle_weight * earned.middle)
        + multiply_add(upper_weight, earned.upper, earned.dummy)
    ) / total_weight

    lower = lower + earned.lower
    middle = middle + earned.middle
    dummy = dummy + earned.dummy
    store(sums, at, lower)
    store(sums, at + MIDDLE_ROW, middle)
    store(sums, at + DUMMY_ROW, dummy)

    if is_adaptive:
        # AdaHedge's mix reward is the growth of the log of the total weight, divided by the rate.
        # The mixability gap is its lead over the expected reward.
        lower_weight, middle_weight, upper_weight, new_baseline = _relative_weights(
            lower, middle, upper + earned.upper, dummy, rate, most_behind
        )
        growth = ((lower_weight + middle_weight) + (upper_weight + 1.0)) / total_weight
        mix_reward = multiply_add(log2(growth), inverse_rate, new_baseline - baseline)
        store(sums, at + GAP_ROW, load(sums, at + GAP_ROW) + larger(mix_reward - expected, 0.0))
    return expected


@inlined
def _add_rewards(
    state: SewState, value: float, hob: float, table: Floats | None, block_size: int
) -> float:
    """Do the work of `add_rewards`, for a `block_size` that is a constant in each caller."""
    sums = state.reward_sums
    scratch = state.scratch
    levels = len(state.level_starts) - 1
    # Only prices between these two can earn anything.
    lowest = hob if table is None else 0.0
    highest = value if table is None else 1.0
    # One half of the scratch array holds the expected rewards of the level below, and the other
    # receives this level's. The halves swap after each level.
    below = MARGIN
    here = len(scratch) // 2 + MARGIN
    for level in range(levels, 0, -1):
        visit_index, bin_start, _ = _locate(state, level, value)
        state.visits[visit_index] += 1
        if lowest >= highest:
            continue
        first, last = _earning_blocks(level, lowest, highest)
        last_in_bin = ((1 << level) - 1) // WIDTH
        rate = _scheduled_rate(state.rate_kind, level, state.visits[visit_index] - 1)
        step = 1 / (1 << level)
        tops = count_from(first * WIDTH + 2) * step  # The top of each group's range of bids.
        # The two loops differ only in `earned`. They stand apart so that neither has a branch.
        if level == levels:
            for block in range(first, last + 1):
                earned = _Rewards(
                    lower=_reward_of(tops - 1.5 * step, value, hob, table),
                    middle=_reward_of(tops - step, value, hob, table),
                    upper=_reward_of(tops - 0.5 * step, value, hob, table),
                    dummy=_reward_of(tops, value, hob, table),
                )
                at = bin_start + block * block_size
                expected = _update_block(sums, at, block_size, block == last_in_bin, rate, earned)
                store(scratch, here + block * WIDTH, expected)
                tops = tops + WIDTH * step
        else:
            for block in range(first, last + 1):
                # These eight groups' experts are seventeen consecutive groups of the level below.
                children = below + 2 * WIDTH * block
                left = load(scratch, children)
                right = load(scratch, children + WIDTH)
                lower = evens(left, right)
                earned = _Rewards(
                    lower=lower,
                    middle=odds(left, right),
                    upper=shift_lanes(lower, load(scratch, children + 2 * WIDTH)),
                    dummy=_reward_of(tops, value, hob, table),
                )
                at = bin_start + block * block_size
                expected = _update_block(sums, at, block_size, block == last_in_bin, rate, earned)
                store(scratch, here + block * WIDTH, expected)
                tops = tops + WIDTH * step
        # The level above also reads two blocks on either side, which have earned nothing.
        for block in (first - 2, first - 1, last + 1, last + 2):
            store(scratch, here + block * WIDTH, broadcast(0.0))
        below, here = here, below
    return scratch[below] if lowest < highest else 0.0


@lean_kernel
def add_rewards(state: SewState, value: float, hob: float, table: Floats | None) -> float:
    """Credit every expert with a round's reward, and return SEW's own expected reward.

    These are steps 1 and 3, from the last level up. With a `table`, `value` only picks the bins,
    `hob` is unused, and entry k is the reward of the price k / 2^(levels+1).
    """
    # A constant block size gives each kind of rate its own loops, with no branch in them.
    if state.rate_kind == ADAPTIVE:
        return _add_rewards(state, value, hob, table, ADAPTIVE_BLOCK)
    return _add_rewards(state, value, hob, table, SCHEDULED_BLOCK)


@lean_kernel
def draw_bid(state: SewState, value: float, draw: float) -> float:
    """Sample a bid from one uniform `draw`: a price, capped at the value."""
    return min(draw_price(state, value, draw), value)


@lean_kernel
def learn(state: SewState, value: float, hob: float) -> float:
    """Learn from an auction, and return the reward that SEW could expect in it."""
    return add_rewards(state, value, hob, None)


@lean_kernel
def learn_adaptive(state: SewState, value: float, hob: float) -> float:
    """Do as `learn`, for a state with the adaptive rate. The other rates are not compiled."""
    return _add_rewards(state, value, hob, None, ADAPTIVE_BLOCK)


@inlined
def fetch_ahead(state: SewState, value: float, hob: float) -> None:
    """Ask the CPU to load what a coming round will update in the deep levels."""
    if hob >= value:
        return
    for level in range(_FIRST_UNCACHED_LEVEL, len(state.level_starts)):
        _, bin_start, block_size = _locate(state, level, value)
        first, last = _earning_blocks(level, hob, value)
        # After the first few blocks the CPU follows on by itself.
        for at in range(first * block_size, min(last + 1, first + 4) * block_size, WIDTH):
            prefetch(state.reward_sums, bin_start + at)


@lean_kernel
def play(state: SewState, values: Floats, hobs: Floats, draws: Floats) -> None:
    """Bid and learn in each round in turn. Each of the `draws` is replaced by its round's bid."""
    for now in range(len(values)):
        draws[now] = draw_bid(state, values[now], draws[now])
        coming = min(now + 1, len(values) - 1)
        fetch_ahead(state, values[coming], hobs[coming])
        learn(state, values[now], hobs[now])

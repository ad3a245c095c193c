import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym import UsageError, best_clairvoyant, best_lipschitz, best_segmented
from fpa_gym.auction import rewards

TENTHS = st.integers(0, 10).map(lambda tenths: tenths / 10)


@given(st.lists(st.tuples(TENTHS, TENTHS, st.sampled_from(["a", "b", 7, None])), max_size=14))
def test_between_the_plain_oracle_and_the_clairvoyant(rounds):
    values, hobs, segments = ([each[at] for each in rounds] for at in range(3))
    best, clairvoyant = best_segmented(values, hobs, segments), best_clairvoyant(values, hobs)
    parts = ([each[:2] for each in rounds if each[2] == own] for own in set(segments))
    assert (
        best.reward
        == best.upper_bound
        == pytest.approx(sum(best_lipschitz(*zip(*part, strict=True)).reward for part in parts))
    )
    assert clairvoyant.reward == pytest.approx(sum(max(v - h, 0) for v, h, _ in rounds))
    assert best_lipschitz(values, hobs).reward - 1e-9 <= best.reward <= clairvoyant.reward + 1e-9
    for each in (best, clairvoyant):
        assert rewards(each.policy(values), values, hobs).sum() == each.reward


def test_the_policies_on_other_rounds():
    policy = best_segmented([0.5, 0.5], [0.1, 0.4], ["top", "side"]).policy
    assert policy([0.5] * 3, ["side", "new", "top"]).tolist() == [0.4, 0, 0.1]
    assert best_clairvoyant([1], [0]).policy([0.5, 0.5], [0.2, 0.7]).tolist() == [0.2, 0]
    with pytest.raises(UsageError, match="3 values but 2 segments"):
        policy(np.ones(3))

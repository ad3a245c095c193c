import math
import pickle

import numpy as np
import pytest

import fpa_gym
from fpa_gym import Outcome, UsageError
from fpa_gym.agents.sew import Sew
from fpa_gym.auction import settle
from fpa_gym.conformance import ConformanceError
from fpa_gym.conformance.agents import CHECKS
from fpa_gym.envs import ObliviousAdversary, draw_sequence

VARIANTS = ["sew:rate=theory", "sew:rate=adaptive", "chew:rate=theory,levels=2"]
every_agent = pytest.mark.parametrize("spec", fpa_gym.agent_names() + VARIANTS)


@pytest.mark.slow
@every_agent
def test_built_in_passes_every_check(spec):
    assert len(fpa_gym.check_agent(spec)) == len(CHECKS)


@every_agent
def test_a_bad_outcome_raises_and_changes_nothing(spec):
    values, hobs = draw_sequence("correlated", 200, seed=0)
    agent, twin = (fpa_gym.make_agent(spec, 200, seed=0) for _ in range(2))
    for bad in (math.nan, math.inf, -0.1, "0.5", *[1.1] * (not agent.unit_free)):
        for field in ("value", "bid", "won", "hob"):
            with pytest.raises(UsageError, match=field):
                agent.update(Outcome(0.5, 0.3, True, 0.2)._replace(**{field: bad}))
        with pytest.raises(UsageError, match="value"):
            agent.bid(bad)
    with pytest.raises(UsageError, match=r"hobs\[1\]"):
        agent.play([0.5, 0.5], [0.1, math.nan])
    assert np.array_equal(agent.play(values, hobs), twin.play(values, hobs))


@pytest.mark.filterwarnings("ignore:sew_plus got a late outcome")
@pytest.mark.parametrize(
    "spec", ["shader", "sew", "sew_plus", "chew", "ew", "meow", "linear_shading"]
)
def test_learns_from_late_and_shuffled_outcomes(spec):
    values, hobs = draw_sequence("correlated", 6000, seed=0)
    agent, rng, waiting, earned = fpa_gym.make_agent(spec, 6000, 0), np.random.default_rng(0), [], 0
    for value, hob in zip(values, hobs, strict=True):
        waiting.append(outcome := settle(value, agent.bid(value), hob))
        earned += (value - outcome.bid) * outcome.won
        if len(waiting) > 30:
            agent.update(waiting.pop(rng.integers(len(waiting))))
    prompt = fpa_gym.make_agent(spec, 6000, 0).play(values, hobs)
    assert earned > 0.9 * np.sum((values - prompt) * (prompt >= hobs))


@pytest.mark.parametrize("spec", ["sew", "sew_plus", "ew", "ew_cover", "linear_shading"])
def test_a_horizon_too_long_for_memory_is_refused(spec):
    with pytest.raises(UsageError, match=r"GB.*(fewer|shorter)"):
        fpa_gym.make_agent(spec, horizon=10**18)


def test_agent_and_market_share_no_draws_under_one_seed():
    values, hobs = draw_sequence("uniform", 4000, seed=5)
    fractions = fpa_gym.make_agent("random", seed=5).play(values, hobs) / values
    assert abs(np.corrcoef(fractions, values)[0, 1]) < 0.06


FAULTS = {
    "bids within value": "def bid(self, value): return value + 0.1",
    "seed repeats": "def bid(self, value): return value * random.random()",
    "declared feedbacks": "def update(self, outcome): outcome.hob + 1",
    "play equals stepping": "def play(self, values, hobs): return 0 * values",
    "draws follow": "def bid_distribution(self, value): return [0, value / 2], [0.5, 0.5]",
    "pickling": "def update(self, outcome): self.remember = lambda: outcome",
    "values 0 and 1": "def update(self, outcome): outcome.bid / outcome.value",
    "horizon 1": "def update(self, outcome): 1 / (self.horizon - 1)",
    "past the horizon": "def update(self, outcome): self.t += 1; assert self.t <= self.horizon",
    "no overflow": "def update(self, outcome): self.t += 1; math.exp(self.t / 10)",
}


@pytest.mark.parametrize("check", FAULTS)
def test_each_check_catches_its_fault(check, tmp_path):
    (tmp_path / "faulty.py").write_text(
        "import math, random, fpa_gym\n"
        "class Faulty(fpa_gym.Agent):\n"
        "    t = 0\n"
        "    def bid(self, value): return value / 2\n"
        "    def update(self, outcome): pass\n"
        f"    {FAULTS[check]}\n"
    )
    with pytest.raises(ConformanceError, match=f"(\n  |, ){check}"):
        fpa_gym.check_agent(tmp_path / "faulty.py")


class Dice(fpa_gym.Agent):
    rounds = 0

    def bid(self, value):
        return value * self.rng.random() / (1 + self.rounds % 2)

    def update(self, outcome):
        self.rounds += outcome.hob is not None


class Greedy:
    def __init__(self, extra):
        self.extra = extra

    def bid(self, value):
        return value + self.extra

    def update(self, outcome):
        pass


def test_check_agent_takes_a_class_a_factory_or_an_instance():
    passed = fpa_gym.check_agent(Dice)
    assert len(passed) == len(CHECKS) - 1  # It has no bid distribution.
    assert fpa_gym.check_agent(lambda seed: Dice(seed=seed)) == passed
    unseeded = Dice()
    left_out = set(passed) - set(fpa_gym.check_agent(unseeded))
    assert left_out == {"horizon 1", "past the horizon"} and unseeded.rounds == 0
    for faulty in (Greedy(0.1), lambda: Greedy(0.1)):
        with pytest.raises(ConformanceError, match="bids within value"):
            fpa_gym.check_agent(faulty)


@pytest.mark.parametrize(
    ("given", "cause"),
    [(Greedy, "cannot build Greedy.*extra"), (3, "expected an agent"), (lambda: 3, "an agent")],
)
def test_check_agent_says_why_it_cannot_build_one(given, cause):
    with pytest.raises(UsageError, match=cause):
        fpa_gym.check_agent(given)


class Halves(ObliviousAdversary):
    def draw(self, rounds):
        values = self.rng.random(len(rounds))
        return values, values / 2


def test_check_adversary_takes_a_class_a_factory_or_an_instance():
    instance = Halves()
    for given in (Halves, lambda: Halves(reserve=0.1), instance):
        assert len(fpa_gym.check_adversary(given)) == 7
    assert not hasattr(instance, "rng")
    with pytest.raises(UsageError, match="must build an Adversary"):
        fpa_gym.check_adversary(Dice)


def test_play_follows_a_subclass_that_overrides_bid():
    class Timid(Sew):
        def bid(self, value):
            return 0.0

    assert not Timid(100).play(*draw_sequence("uniform", 100, 0)).any()


def test_an_agent_unpickled_onto_read_only_memory_still_learns():
    agent, buffers = fpa_gym.make_agent("sew_plus", 100, 0), []
    pickled = pickle.dumps(agent, protocol=5, buffer_callback=buffers.append)
    twin = pickle.loads(pickled, buffers=[bytes(buffer) for buffer in buffers])
    rounds = draw_sequence("uniform", 100, 0)
    assert np.array_equal(twin.play(*rounds), agent.play(*rounds))

"""The agent `policy` gives a policy what it observed in training, and nothing from another run."""

import copy
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

from stable_baselines3 import A2C, DQN, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from fpa_gym import UsageError, compare, make_agent
from fpa_gym.envs import draw_sequence
from fpa_gym.policies import PolicyAgent
from fpa_gym.rl import AuctionVecEnv
from fpa_gym.rl.sb3_evidence import Evidence, evidence_in

pytestmark = pytest.mark.filterwarnings("error:.*(VecNormalize|NormalizeObservation)")

SHADING, BARE = "FirstPriceAuctionShading-v0", "FirstPriceAuction-v0"
ROUNDS = 12
HORIZON = 20
VALUES, HOBS = np.array(draw_sequence("uniform", HORIZON, 0))[:, :ROUNDS]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shading(**options):
    return gym.make(SHADING, horizon=HORIZON, **options)


def as_dict():
    env = shading()
    space = gym.spaces.Dict(value=gym.spaces.Box(-1, 1, (1,)), history=gym.spaces.Box(-1, 1, (4,)))
    return gym.wrappers.TransformObservation(
        env, lambda seen: {"value": seen[:1], "history": seen[1:]}, space
    )


def vector(make=shading, count=4):
    return DummyVecEnv([make] * count)


def trained(env, algo=A2C, seed=0, **options):
    """A tiny model that has taken a few steps. It is also saved as model.zip."""
    if algo is not A2C:
        options["buffer_size"] = 40
    policy = (
        "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    )
    model = algo(policy, env, seed=seed, policy_kwargs={"net_arch": [4]}, **options)
    model.learn(5 * env.num_envs).save("model.zip")
    return model


def bids_in_sb3(model):
    """The bids of the first auction, as SB3 steps the model's own environment."""
    env = model.get_env()
    if model.get_vec_normalize_env() is not None:
        model.get_vec_normalize_env().training = False
    env.seed(0)
    observations, bids = env.reset(), []
    for _ in range(ROUNDS):
        observations, _, _, infos = env.step(model.predict(observations, deterministic=True)[0])
        bids.append(infos[0]["bid"])
    return pytest.approx(bids, abs=1e-7)


STACKS = {
    "normalized": lambda: VecNormalize(vector()),
    "clipped": lambda: VecNormalize(vector(), clip_obs=0.5, epsilon=0.1),
    "rewards only": lambda: VecNormalize(vector(), norm_obs=False),
    "stacked, then normalized": lambda: VecNormalize(VecFrameStack(VecMonitor(vector()), 3)),
    "normalized, then stacked": lambda: VecFrameStack(VecNormalize(vector()), 3),
    "one key": lambda: VecFrameStack(VecNormalize(vector(as_dict), norm_obs_keys=["history"]), 2),
}


@pytest.mark.parametrize("name", STACKS)
def test_it_bids_as_in_sb3s_own_vector_wrappers(name):
    model = trained(STACKS[name]())
    model.get_vec_normalize_env().save("stats.pkl")
    expected = bids_in_sb3(model)
    from_files = PolicyAgent(path="model.zip", env=STACKS[name], normalize="stats.pkl")
    from_objects = PolicyAgent(path=model, env=model.get_env())
    for agent in (from_files, from_objects):
        early = agent.play(VALUES[:5], HOBS[:5]).tolist()
        for twin in (copy.deepcopy(copy.deepcopy(agent)), agent):
            assert early + twin.play(VALUES[5:], HOBS[5:]).tolist() == expected
    assert bids_in_sb3(model) == expected.expected  # The model keeps its environment.


@pytest.mark.parametrize("name", ["stacked, then normalized", "normalized, then stacked"])
def test_the_advice_for_stacked_frames_can_be_followed(name):
    model = trained(STACKS[name]())
    model.get_vec_normalize_env().save("stats.pkl")
    with pytest.raises(UsageError, match=r"env=file.py:name, a function .* any VecFrameStack"):
        make_agent("policy:path=model.zip")
    Path("file.py").write_text(
        "from stable_baselines3.common.env_util import make_vec_env\n"
        "from stable_baselines3.common.vec_env import VecFrameStack\n"
        "def name():\n"
        f"    env = make_vec_env({SHADING!r}, 4, env_kwargs={{'render_mode': None}})\n"
        "    return VecFrameStack(env, 3)\n"
    )
    with pytest.raises(UsageError, match="give normalize=FILE"):
        make_agent("policy:path=model.zip,env=file.py:name")
    agent = make_agent("policy:path=model.zip,env=file.py:name,normalize=stats.pkl")
    assert pickle.loads(pickle.dumps(agent)).play(VALUES, HOBS) == bids_in_sb3(model)


def test_stacked_frames_are_cleared_when_a_wrapper_ends_the_episode():
    def make():
        return VecFrameStack(vector(lambda: gym.wrappers.TimeLimit(shading(), 5), count=1), 3)

    env, values, hobs, expected = make(), [], [], []
    env.seed(0)
    observations = env.reset()
    for _ in range(ROUNDS):
        observations, _, _, (info,) = env.step([np.sin([observations.sum()])])
        values.append(info["value"])
        hobs.append(info["hob"])
        expected.append(info["bid"])
    agent = PolicyAgent(path=lambda seen: np.sin([seen.sum()]), env=make)
    assert agent.play(values, hobs) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("algo", [A2C, SAC])
@pytest.mark.parametrize("id", [SHADING, BARE])
def test_a_model_is_not_scored_without_its_normalization(algo, id):
    model = trained(VecNormalize(vector(lambda: gym.make(id, horizon=HORIZON))), algo)
    VecNormalize(vector(), norm_obs=False).save("rewards.pkl")
    for settings in ({}, {"path": model}, {"normalize": "rewards.pkl"}):
        with pytest.raises(UsageError, match="trained on observations from a VecNormalize"):
            PolicyAgent(**{"path": "model.zip"} | settings)
    agent = PolicyAgent(path=model, normalize=model.get_vec_normalize_env())
    assert agent.play(VALUES, HOBS) == bids_in_sb3(model)

    model.set_env(vector(lambda: gym.make(id, horizon=HORIZON)))
    without = make_agent("policy:path=model.zip,normalize=false")
    assert without.play(VALUES, HOBS) == bids_in_sb3(model)


@pytest.mark.parametrize(
    ("algo", "make", "is_unclear"),
    [
        (A2C, vector, False),
        (SAC, vector, False),
        (SAC, lambda: vector(lambda: gym.make(SHADING, horizon=5)), False),
        (SAC, lambda: vector(lambda: gym.make(BARE)), False),
        (SAC, STACKS["rewards only"], False),
        (A2C, lambda: VecNormalize(vector(lambda: gym.make(BARE)), norm_obs=False), False),
        (A2C, STACKS["rewards only"], True),
    ],
)
def test_a_model_that_trained_on_raw_observations_is_never_refused(algo, make, is_unclear):
    trained(make(), algo)
    with warnings.catch_warnings(record=True, action="always") as caught:
        notes = PolicyAgent(path="model.zip").notes
    assert [str(warning.message) for warning in caught] == notes[1:]
    assert ["may have trained" in note for note in notes[1:]] == ([True] if is_unclear else [])


@pytest.mark.parametrize("options", [{}, {"history": False}], ids=str)
def test_normalized_observations_never_pass_for_raw_ones(options):
    """One auction's normalised observation often lies within the bounds of the raw ones."""
    env = VecNormalize(vector(lambda: shading(prices=3, **options), count=1))
    model = trained(env, DQN, learning_starts=1000)
    findings = set()
    for _ in range(30):
        model.learn(1, reset_num_timesteps=False)
        findings.add(evidence_in(vars(model) | {"_vec_normalize_env": None}))
    assert findings == {Evidence.NORMALIZED, Evidence.UNCLEAR}


def test_compare_takes_a_model_in_memory_as_it_takes_its_files():
    model = trained(STACKS["normalized"]())
    model.get_env().save("stats.pkl")
    agents = {
        "files": "policy:path=model.zip,normalize=stats.pkl",
        "memory": PolicyAgent(path=model, env=model.get_env()),
    }
    files, memory = compare(agents, "uniform", horizon=ROUNDS, seeds=1, progress=False).rows()
    assert files["reward"] == memory["reward"] > 0


def test_a_wrapper_may_stand_in_for_the_normalization():
    model = trained(STACKS["normalized"]())
    env = gym.wrappers.TransformObservation(shading(), model.get_env().normalize_obs, None)
    with pytest.warns(UserWarning, match="normalize=false"):
        agent = PolicyAgent(path="model.zip", env=env)
    assert agent.play(VALUES, HOBS) == bids_in_sb3(model)


def test_statistics_that_are_not_those_of_the_training_get_a_warning():
    trained(vector())
    with pytest.warns(UserWarning, match="trained without the VecNormalize"):
        PolicyAgent(path="model.zip", normalize=VecNormalize(vector()))
    with pytest.warns(UserWarning, match="NormalizeObservation"):
        PolicyAgent(path=np.sin, env=gym.wrappers.NormalizeObservation(shading()))


class Doubling(VecEnvWrapper):
    reset = step_wait = None


class Repeating(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


@pytest.mark.parametrize(
    ("env", "normalized", "message"),
    [
        (shading, lambda: shading(history=False), r"shape \(1,\), but env has \(5,\)"),
        (lambda: shading(history=False), shading, r"shape \(5,\), but env has \(1,\)"),
        (lambda: gym.wrappers.FrameStackObservation(shading(), 2), shading, r"has \(2, 5\)"),
        (STACKS["stacked, then normalized"], shading, r"has \(15,\)"),
        (as_dict, shading, "but env has {'"),
        (STACKS["normalized"], None, "has no statistics"),
        (lambda: Doubling(vector()), None, "Doubling, which cannot be replayed"),
        (lambda: AuctionVecEnv(2), None, "build it on DummyVecEnv"),
        (lambda: Repeating(shading()), None, "several rounds for one action"),
    ],
)
def test_what_would_change_the_observations_is_refused(env, normalized, message):
    if normalized is not None:
        VecNormalize(vector(normalized)).save("stats.pkl")
    normalize = None if normalized is None else "stats.pkl"
    with pytest.raises(UsageError, match=message):
        PolicyAgent(path=lambda seen: [0.0], env=env, normalize=normalize).play(VALUES, HOBS)


def test_normalize_is_a_file_or_false():
    with pytest.raises(UsageError, match="file or false"):
        make_agent("policy:path=numpy.lib.scimath:sqrt,normalize=true")


def test_a_monitor_with_a_file_does_no_harm():
    env = vector(lambda: gym.wrappers.TimeLimit(Monitor(shading(), "monitor.csv"), 99), count=1)
    assert PolicyAgent(path=lambda seen: [0.0], env=env).bid(0.8) == 0.4
    env.close()


def test_two_agents_cannot_share_an_environment():
    env = shading()
    first = PolicyAgent(path=lambda seen: [0.0], env=env)
    with pytest.raises(UsageError, match="taken over"):
        PolicyAgent(path=lambda seen: [0.0], env=env)
    assert first.bid(0.8) == 0.4


# Each of these policies bids a tenth of the value more in each round of an episode.


class CountsInItsState:
    def predict(self, observation, state=0, deterministic=False):
        return [(state + 1) / 5 - 1], state + 1


class CountsInItself:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        self.count = 1 if episode_start[0] else self.count + 1
        return [self.count / 5 - 1], None


@pytest.mark.parametrize("policy", [CountsInItsState, CountsInItself])
def test_recurrent_state_ends_with_the_episode(policy):
    agent = PolicyAgent(path=policy(), env=gym.wrappers.TimeLimit(shading(), 3))
    assert agent.play([1.0] * 7, [0.5] * 7) == pytest.approx([0.1, 0.2, 0.3] * 2 + [0.1])


COUNTING_FILE = f"""
import gymnasium as gym
count = 0
def in_a_global(observation):
    global count
    count += 1
    return [count / 5 - 1]
class Counter:
    count = 0
    def __call__(self, observation):
        self.count += 1
        return [self.count / 5 - 1]
in_an_object = Counter()
env = gym.make({SHADING!r})
def in_the_env(observation):
    return [(env.unwrapped.rounds_played + 1) / 5 - 1]
"""


@pytest.mark.parametrize("home", ["counting.py", "own_package.counting"])
@pytest.mark.parametrize("name", ["in_a_global", "in_an_object", "in_the_env"])
def test_agents_from_one_file_share_no_state(home, name):
    Path("own_package").mkdir()
    for file in ("counting.py", "own_package/counting.py"):
        Path(file).write_text(COUNTING_FILE)
    agents = [make_agent(f"policy:path={home}:{name},env={home}:env") for _ in range(2)]
    for agent in agents:
        assert agent.play([1.0] * 2, [0.5] * 2) == pytest.approx([0.1, 0.2])
    for twin in (copy.deepcopy(agent), pickle.loads(pickle.dumps(agent)), agent):
        assert twin.bid(1.0) == pytest.approx(0.3)


def test_a_function_that_holds_what_cannot_be_pickled_is_found_again():
    Path("mine.py").write_text(
        "import threading\nlock = threading.Lock()\ndef act(seen):\n    with lock: return [0.0]\n"
    )
    assert pickle.loads(pickle.dumps(make_agent("policy:path=mine.py:act"))).bid(0.8) == 0.4


def test_a_pickle_of_0_2_0_goes_on():
    """Release 0.2.0 pickled this agent after the first 5 of these rounds."""
    agent = pickle.loads((Path(__file__).parent / "fixtures" / "policy-0.2.0.pickle").read_bytes())
    unbroken = PolicyAgent(path=lambda seen: np.mean(seen, keepdims=True)).play(VALUES, HOBS)
    assert agent.play(VALUES[5:], HOBS[5:]).tolist() == unbroken[5:].tolist()

import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from fpa_gym.auction import FEEDBACKS, Rounds, Rules

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

from stable_baselines3 import PPO, SAC

from fpa_gym import UsageError, load_agent, make_agent
from fpa_gym.agents.base.playing import play_stepwise
from fpa_gym.envs import BidGrid, FractionBid, PolicyObservation, draw_sequence
from fpa_gym.rl import train
from fpa_gym.specs.user_files import recording, standing_in

STORED = Path(__file__).parent / "fixtures" / "model"
VALUES, HOBS = draw_sequence("drift", 100, seed=0)
SMALL_PPO = "ppo:envs=4,n_steps=25,batch_size=100,layers=[8,6],learning_rate=0.05"


@pytest.mark.parametrize(
    ("algo", "feedback", "accepted"),
    [
        (SMALL_PPO, "full", ("full",)),
        (SMALL_PPO + ",prices=9", "censored", ("full", "censored")),
        (SMALL_PPO + ",history=false", "full", FEEDBACKS),
        (SMALL_PPO, "won_only", ("full", "won_only")),
        ("sac:envs=4,learning_starts=50,layers=[8]", "binary", FEEDBACKS),
    ],
)
def test_it_bids_as_the_sb3_model_does_under_the_wrappers(algo, feedback, accepted, tmp_path):
    settings = train(algo, feedback=feedback, horizon=60, steps=200, out=tmp_path).plan.algo
    model = {"ppo": PPO, "sac": SAC}[settings.name].load(tmp_path / "model.zip")
    env = gym.make("FirstPriceAuction-v0", adversary="drift", horizon=100, feedback=feedback)
    env = BidGrid(env, 9) if settings.prices else FractionBid(env)
    env = PolicyObservation(env, settings.history)
    observation, expected = env.reset(seed=0)[0], []
    for _ in range(100):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
        expected.append(info["bid"])

    spec = f"sb3:path={tmp_path}"
    bids = make_agent(spec).play(VALUES, HOBS)
    np.testing.assert_allclose(bids, expected, atol=1e-6)
    assert (make_agent(spec).feedbacks, make_agent(spec).trained_rounds) == (accepted, 200)
    for name in accepted:
        stepped = play_stepwise(make_agent(spec), Rounds(VALUES, HOBS), Rules(name))
        np.testing.assert_array_equal(stepped, bids)


def test_a_stored_model_still_bids_as_it_did():
    """The expected bids came from Stable-Baselines3's `predict` when the model was trained."""
    agent = make_agent(f"sb3:path={STORED}")
    assert agent.play([0.9, 0.5, 0.7], [0.3, 0.6, 0.1]) == pytest.approx(
        [0.495204, 0.354432, 0.45135], abs=1e-5
    )


def test_a_checkpoint_keeps_its_history(tmp_path):
    agent = make_agent(f"sb3:path={STORED}")
    agent.play(VALUES, HOBS)
    agent.save(tmp_path / "agent.npz")
    restored = load_agent(tmp_path / "agent.npz")
    np.testing.assert_array_equal(restored.play(VALUES, HOBS), agent.play(VALUES, HOBS))


def test_the_located_files_are_all_that_a_worker_needs(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "model")
    with recording() as names:
        expected = make_agent(f"sb3:path={folder}").play(VALUES, HOBS)
    shutil.rmtree(folder)
    with standing_in({name: STORED / Path(name).name for name in names}):
        np.testing.assert_array_equal(make_agent(f"sb3:path={folder}").play(VALUES, HOBS), expected)


def edited(**changes):
    return lambda content: json.dumps(json.loads(content) | changes).encode()


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("training.json", None, "not a folder that fpa-gym train wrote"),
        ("training.json", lambda content: content[:40], "damaged"),
        ("training.json", lambda _: b"[1]", "does not describe"),
        ("training.json", edited(format=99), "newer"),
        ("training.json", edited(feedback="some"), "damaged"),
        ("training.json", edited(log={}), "damaged"),
        ("training.json", edited(algo={"name": "ppo", "layers": [3]}), "does not fit"),
        ("policy.npz", None, "no file"),
        ("policy.npz", lambda content: content[:200], "damaged"),
        ("policy.npz", lambda content: content[:250] + bytes(8) + content[258:], "damaged"),
        ("policy.npz", lambda _: b"", "damaged"),
    ],
)
def test_a_bad_folder_gets_a_clear_error(file, damage, message, tmp_path):
    path = shutil.copytree(STORED, tmp_path / "model") / file
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    with pytest.raises(UsageError, match=message):
        make_agent(f"sb3:path={path.parent}")


def test_a_model_of_format_2_still_opens():
    agent = make_agent(f"sb3:path={STORED}-2,budget=2", horizon=4)
    bids = agent.play([0.9, 0.5, 0.7, 0.8], [0.1, 0.6, 0.2, 0.3])
    assert bids == pytest.approx([0.427125, 0.235883, 0.334794, 0.380799], abs=1e-5)


@pytest.mark.parametrize("name", ["model", "model-2"])
def test_a_pickle_of_0_2_0_goes_on_without_its_folder(name):
    """Release 0.2.0 pickled each stored model after the first 50 of these rounds."""
    agent = pickle.loads((STORED.parent / "sb3-0.2.0.pickle").read_bytes())[name]
    assert not Path(agent.path).exists()
    unbroken = make_agent(f"sb3:path={STORED.parent / name},budget=30", 100).play(VALUES, HOBS)
    assert agent.play(VALUES[50:], HOBS[50:]) == pytest.approx(unbroken[50:], abs=1e-6)

import itertools
import pickle
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from fpa_gym import best_lipschitz, make_agent
from fpa_gym.auction import rewards
from fpa_gym.envs import draw_sequence
from fpa_gym.envs.adversaries.base import Adversary
from fpa_gym.rl import AuctionVecEnv, FrozenPolicy, resume, train
from fpa_gym.rl.market import PROBE_SEED
from fpa_gym.rl.settings import algo_settings


def flags(options):
    return [text for name, given in options.items() for text in (f"--{name}", str(given))]


def weights(folder):
    return FrozenPolicy(path=folder).tables["weights"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "steps"),
    [("ppo:n_steps=25,batch_size=400", 16_000), ("sac:batch_size=64", 16_000)],
)
def test_it_learns_an_easy_market_and_logs_the_regret(algo, steps, tmp_path):
    market = "uniform:high=0.1"  # bidding half the value, as at the start, earns under 60%
    train(algo, adversary=market, horizon=200, steps=steps, checkpoint_every=2000, out=tmp_path)
    values, hobs = draw_sequence(market, 200, PROBE_SEED)
    earned = rewards(FrozenPolicy(path=tmp_path).play(values, hobs), values, hobs).sum()
    best = best_lipschitz(values, hobs).reward
    assert earned > 0.8 * best

    board = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    curve = board.Scalars("probe/regret")
    assert [point.step for point in curve] == list(range(0, steps + 1, 2000))
    assert curve[-1].value == pytest.approx(best - earned, rel=1e-5)
    assert {"train/learning_rate", "rollout/ep_rew_mean"} <= set(board.Tags()["scalars"])


@pytest.mark.parametrize("adversary", ["drift", "sniper"])
def test_a_seed_repeats(adversary, tiny, tmp_path):
    first, again, other = (
        weights(train(adversary=adversary, seed=seed, out=tmp_path / str(run), **tiny).folder)
        for run, seed in enumerate([3, 3, 4])
    )
    assert first == again != other


def test_no_episode_has_an_evaluations_seed_or_repeats_after_a_resume(tiny, tmp_path, monkeypatch):
    seeds, start = [], Adversary.start

    def spy(self, rng, horizon):
        seeds.append(rng.bit_generator.seed_seq.entropy)
        start(self, rng, horizon)

    monkeypatch.setattr(Adversary, "start", spy)
    resume(train(out=tmp_path, **tiny).folder, steps=300)
    assert min(seeds) >= 2**31
    assert len(set(seeds) - {PROBE_SEED}) == 2 * 4


@pytest.mark.parametrize("name", ["ppo", "sac"])
def test_the_example_files_hold_the_defaults(name, root):
    assert algo_settings(root / "agents" / f"{name}.toml") == algo_settings(name)


def test_nothing_is_overwritten(command, tiny, tmp_path):
    assert [command(*flags(tiny), "--seed", seed)[0] for seed in (0, 1)] == [0, 0]
    before = weights("models/ppo-1")
    status, _, errors = command(*flags(tiny), "--seed", 2, "--out", "models/ppo-1")
    assert (status, "--resume" in errors) == (2, True)
    assert weights("models/ppo-1") == before != weights("models/ppo-2")


def test_the_printed_agent_works_for_an_odd_folder_name(command, tiny):
    output = command(*flags(tiny), "--out", "[red] a,b")[1]
    (line,) = (line for line in output.splitlines() if line.startswith("Agent:"))
    assert make_agent(shlex.split(line)[1]).trained_rounds == 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--algo dqn", "choose from ppo, sac"),
        ("--algo ppo:rate=1", "learning_rate"),
        ("--algo ppo:gamma=2", "gamma"),
        ("--algo ppo:envs=1e12", "memory"),
        ("--algo sac:prices=5", "continuous"),
        ("--adversary nobody", "unknown adversary"),
        ("--adversary drift --log a.csv", "not both"),
        ("--log missing.csv", "missing.csv"),
        ("--scale 3", "--scale needs --log"),
        ("--train-share 0.3", "--train-share needs --log"),
        ("--steps 0", "--steps"),
        ("--seed -1", "--seed"),
        ("--horizon 0", "horizon"),
        ("--resume", "one folder"),
        ("--resume nowhere", "not a folder that"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(arguments, message, command, tmp_path):
    status, _, errors = command(*arguments.split())
    assert (status, errors.count("\n"), message in errors) == (2, 1, True)
    assert not list(tmp_path.iterdir())


def test_resuming_refuses_other_settings_and_a_damaged_model(command, tiny, tmp_path):
    command(*flags(tiny), "--out", "m")
    before = weights("m")
    assert command(*flags(tiny), "--out", "m", "--resume")[0] == 0
    assert "--feedback differs" in command("--resume", "m", "--feedback", "binary")[2]
    (tmp_path / "m" / "model.zip").write_bytes(b"PK")
    assert "cannot resume" in command("--resume", "m", "--steps", 400)[2]
    assert weights("m") == before


def test_sac_resumes_with_its_replay_buffer(tmp_path):
    train("sac:envs=4,learning_starts=50,layers=[8]", horizon=50, steps=100, out=tmp_path)
    resume(tmp_path, steps=160)
    buffer = pickle.loads((tmp_path / "replay_buffer.pkl").read_bytes())
    assert buffer.size() * buffer.n_envs == 160


def interrupt(options, command, monkeypatch):
    """Press Ctrl-C in the middle of the fourth rollout."""
    steps, step_wait = itertools.count(), AuctionVecEnv.step_wait

    def step_or_interrupt(env):
        if next(steps) == 90:
            signal.raise_signal(signal.SIGINT)
        return step_wait(env)

    monkeypatch.setattr(AuctionVecEnv, "step_wait", step_or_interrupt)
    # A test run in the background would ignore SIGINT.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status, _, errors = command(*options)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert status == 130
    assert errors == "fpa-gym: interrupted; go on with: fpa-gym train --resume m\n"


def kill(options, command, monkeypatch):
    """Kill a training process at some moment after its third checkpoint."""
    with subprocess.Popen(
        [sys.executable, "-m", "fpa_gym", "train", *options], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            while not Path("m/policy.npz").exists() or saved_rounds() < 300:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.05)
        finally:
            process.kill()


@pytest.mark.parametrize("stop", [interrupt, pytest.param(kill, marks=pytest.mark.slow)])
def test_a_stopped_run_goes_on_from_its_last_checkpoint(stop, command, tiny, tmp_path, monkeypatch):
    stop(flags(tiny | {"steps": 10**9, "checkpoint-every": 100, "out": "m"}), command, monkeypatch)
    saved = saved_rounds()
    assert saved >= 300
    assert command("--resume", "m", "--steps", saved + 300)[0] == 0
    assert saved_rounds() == saved + 300
    assert not list((tmp_path / "m").glob(".*"))
    latest = max((tmp_path / "m/tensorboard").iterdir(), key=lambda file: file.stat().st_mtime_ns)
    assert EventAccumulator(str(latest)).Reload().Scalars("probe/regret")[0].step >= saved


def saved_rounds():
    return FrozenPolicy(path="m").trained_rounds


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["won_only", "patchy"])
def test_training_with_late_outcomes(feedback, cli):
    rules = "--feedback", feedback, "--delay", 5, "--horizon", 40
    small = "--algo", "ppo:envs=2,n_steps=25,batch_size=50,layers=[4]", "--steps", 100
    assert cli("train", *small, *rules, "--out", "m")[0] == 0
    assert cli("evaluate", "--agents", "sb3:path=m", *rules, "--seeds", 1)[0] == 0
    status, _, err = cli("train", "--resume", "m", "--delay", 6)
    assert status == 2 and "--delay differs" in err

import numpy as np
import pytest

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

from fpa_gym import UsageError, load_log
from fpa_gym.envs import draw_sequence
from fpa_gym.rl import FrozenPolicy, resume, train
from fpa_gym.rl.seen_rows import SeenRows


def amounts(seed, rows=2000):
    values, hobs = draw_sequence("correlated", rows, seed)
    return (100 * values).round(3), (100 * hobs).round()


VALUES, HOBS = amounts(0)
SEEN = SeenRows.of(load_log((VALUES, HOBS)), 1000)


def test_training_takes_the_leading_rows_and_no_others(tiny, write_log, tmp_path):
    def weights(name, hobs):
        log = write_log(f"{name}.csv", VALUES[:200], hobs)
        options = {"log_options": {"scale": 100}, "train_share": 0.3}
        folder = train(log=log, out=tmp_path / name, **options, **tiny).folder
        return FrozenPolicy(path=folder).tables["weights"].tolist()

    rows, original = np.arange(200), weights("original", HOBS[:200])
    assert weights("later", np.where(rows >= 60, 7, HOBS[:200])) == original
    assert weights("last", np.where(rows == 59, 99, HOBS[:200])) != original


def test_a_policy_knows_its_log(tiny, write_log, tmp_path):
    path = write_log("log.csv", VALUES, HOBS)
    policy, log = (
        FrozenPolicy(path=train(log=path, out=tmp_path / "m", **tiny).folder),
        load_log(path),
    )
    assert (policy.rows_seen(log), policy.check_scale(log)) == (1000, None)
    assert policy.rows_seen(log.rows(1000, 2000)) == 0
    rescaled = load_log(path, scale=500)
    assert policy.rows_seen(rescaled) == 1000
    assert f"--scale {log.scale}" in policy.check_scale(rescaled)
    for options in ({"only_winnable": True}, {"value_column": 1, "hob_column": 0}):
        with pytest.raises(UsageError, match="trained on rows"):
            policy.rows_seen(load_log(path, **options))


def test_resuming_follows_a_moved_log_and_refuses_a_changed_one(tiny, write_log, tmp_path):
    folder = train(log=write_log("a.csv", VALUES, HOBS), out=tmp_path / "m", **tiny).folder
    moved = (tmp_path / "a.csv").rename(tmp_path / "b.csv")
    assert resume(folder, log=moved, steps=300).trained_rounds == 300
    write_log("b.csv", *amounts(1))
    with pytest.raises(UsageError, match="no longer begins"):
        resume(folder, steps=400)


SHUFFLED = np.random.default_rng(0).permutation(2000)


@pytest.mark.parametrize(
    "columns",
    [
        (VALUES[1:], HOBS[1:]),
        (VALUES[:300], HOBS[:300]),
        (VALUES[900:], HOBS[900:]),
        (VALUES / 1000, HOBS / 1000),
        (VALUES[SHUFFLED], HOBS[SHUFFLED]),
        (VALUES[HOBS > 30], HOBS[HOBS > 30]),
        (np.tile(VALUES, 2), np.tile(HOBS, 2)),
    ],
    ids=["shifted", "head", "overlap", "other units", "shuffled", "filtered", "twice"],
)
def test_training_rows_are_recognised_in_re_saved_data(columns):
    assert SEEN.leading_rows(load_log(columns)) is None


def test_a_longer_log_and_unrelated_ones_are_accepted():
    assert SEEN.leading_rows(load_log(tuple(np.hstack([(VALUES, HOBS), amounts(1)])))) == 1000
    assert SEEN.leading_rows(load_log((VALUES[1200:], HOBS[1200:]))) == 0
    assert SEEN.leading_rows(load_log(amounts(1, 200_000))) == 0


def test_rows_that_repeat_by_accident_are_not_taken_for_training_rows():
    first, second = np.random.default_rng(0).integers(1, 60, (2, 2, 2000))
    assert SeenRows.of(load_log(tuple(first)), 1000).leading_rows(load_log(tuple(second))) == 0


def test_a_file_wholly_after_the_training_rows_is_fresh(write_log):
    files = [write_log(f"{day}.csv", *amounts(day, 100)) for day in range(3)]
    seen = SeenRows.of(load_log(files), 150)
    assert [seen.leading_rows(load_log(file)) for file in files] == [None, None, 0]

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from fpa_gym.evaluation import Experiment, LogSource, evaluate, work
from fpa_gym.evaluation.experiment import read_experiment_table
from fpa_gym.evaluation.manifest import Task
from fpa_gym.evaluation.plan import make_plan

GATED = """
import os, pathlib, time

class Gated:
    '''Holds the run of seed 1, and says in which process, for as long as the file `gate` exists.'''

    def __init__(self, seed, gate: str):
        self.seed, self.gate = seed, pathlib.Path(gate)

    def bid(self, value):
        if self.seed == 1 and self.gate.exists():
            (self.gate.parent / f"held-{os.getpid()}").touch()
            for _ in range(2400):
                time.sleep(0.05 * self.gate.exists())
        return value / (2 + self.seed)

    def update(self, outcome): pass
"""
FAULTY = """
import os, sys
class Faulty:
    def __init__(self, seed):
        self.seed = seed
    def bid(self, value):
        if self.seed == 1:
            {fault}
        return value / 2
    def update(self, outcome): pass
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture
def start(script_env):
    """Starts a command in a process group of its own, and ends that group after the test."""

    def end(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def launch(*command, **options):
        process = subprocess.Popen(
            [str(part) for part in command],
            env=script_env,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options,
        )
        stack.callback(end, process)
        return process

    with ExitStack() as stack:
        yield launch


@pytest.fixture
def sweep(cli, tmp_path, log_file, root):
    """Writes sweep.toml, and returns its rows from an undisturbed run. Then it closes the gate."""
    Path("gated.py").write_text(GATED)
    Path("market.toml").write_text('name = "floor.py"\nshare = 0.5')
    Path("floor.py").write_text((root / "envs" / "dynamic_floor.py").read_text())
    Path("sweep.toml").write_text(
        f'agents = ["sew", "gated.py:gate={tmp_path / "gate"}"]\n'
        'adversaries = ["drift", "market.toml"]\nhorizons = [200]\nseeds = 2\n'
        '[[logs]]\nfiles = ["log.csv"]\nscale = 180\n'
    )
    results = evaluate(Experiment(**read_experiment_table("sweep.toml")), "plain")
    assert not results.failures()
    Path("gate").touch()
    return [{key: row[key] for key in row if key != "seconds"} for row in results.rows()]


def held_process():
    return int(wait_for(lambda: next(Path().glob("held-*"), None)).name.removeprefix("held-"))


def is_running(process):
    state = subprocess.run(
        ["ps", "-o", "stat=", "-p", str(process)], capture_output=True, text=True
    )
    return state.stdout.strip()[:1] not in ("", "Z")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "jobs"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGKILL, 2)]
)
def test_resume_does_only_what_is_missing(stop, jobs, sweep, start, cli, runs_in):
    process = start(
        "fpa-gym", "evaluate", "sweep.toml", "--out", "o", "--jobs", jobs, stderr=subprocess.PIPE
    )
    worker = held_process()
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    err = process.communicate(timeout=60)[1].decode()
    wait_for(lambda: not is_running(worker))
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "--resume" in err and "Traceback" not in err

    kept = {path: path.stat().st_mtime_ns for path in Path("o/runs").glob("*.json")}
    assert 0 < len(kept) < len(list(Path("plain/runs").iterdir()))
    Path("gate").unlink()
    assert cli("evaluate", "--resume", "--out", "o", "--jobs", jobs)[0] == 0
    assert runs_in("o") == sweep
    assert all(path.stat().st_mtime_ns == made for path, made in kept.items())


@pytest.fixture
def cluster(start, tmp_path):
    """Starts a scheduler that lacks fpa-gym, and workers in another folder. Gives the address."""
    pytest.importorskip("distributed")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (lacking := tmp_path / "lacking").mkdir()
    (lacking / "fpa_gym.py").write_text("raise ModuleNotFoundError('no fpa_gym here')")
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    dask, file = (sys.executable, "-m", "dask"), tmp_path / "address.json"
    start(*dask, "scheduler", *local, "--port", 0, "--scheduler-file", file, cwd=lacking)
    address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]

    def with_workers(count, *options, installed=True):
        for _ in range(count):
            start(
                *dask, "worker", address, *local, *options, cwd=elsewhere if installed else lacking
            )
        return address

    return with_workers


@pytest.mark.slow
def test_a_cluster_without_the_clients_disk_survives_a_killed_worker(
    sweep, cluster, start, runs_in
):
    address = cluster(2, "--nthreads", 1, "--no-nanny")
    client = start("fpa-gym", "evaluate", "sweep.toml", "--out", "o", "--cluster", address)
    child = held_process()
    os.kill(os.getpgid(child), signal.SIGKILL)  # its worker leads the group
    wait_for(lambda: not is_running(child))
    Path("gate").unlink()
    assert client.wait(timeout=120) == 0
    assert runs_in("o") == sweep


@pytest.mark.slow
def test_on_a_cluster_a_crash_fails_its_own_run_alone(cluster, cli, runs_in):
    Path("faulty.py").write_text(FAULTY.format(fault="print('going'); os._exit(3)"))
    flags = "--horizon", 50, "--cluster", cluster(1, "--nthreads", 3), "--out", "o"
    status, _, err = cli("evaluate", "--agents", "faulty.py", "shade", *flags)
    assert status == 1 and "exit status 3" in err
    finished = [("faulty.py", 0), ("faulty.py", 2), ("shade", 0), ("shade", 1), ("shade", 2)]
    assert [(row["agent"], row["seed"]) for row in runs_in("o")] == finished


@pytest.mark.slow
def test_a_cluster_runs_classes_from_a_script_and_from_modules_that_it_lacks(
    cluster, start, tmp_path
):
    (tmp_path / "shares.py").write_text("def share_of(value): return 0.4 * value\n")
    (tmp_path / "bidders.py").write_text(
        "import shares\n"
        "class Imported:\n"
        "    def bid(self, value): return shares.share_of(value)\n"
        "    def update(self, outcome): pass\n"
    )
    (tmp_path / "script.py").write_text(
        "import sys, fpa_gym\n"
        "from bidders import Imported\n"
        "class Own(Imported): pass\n"
        "class Cheap(fpa_gym.ObliviousAdversary):\n"
        "    def draw(self, rounds): return self.rng.random((2, len(rounds))) * [[1], [0.3]]\n"
        "agents = [Own, Imported(), fpa_gym.make_agent('bidders.py'), 'shade:fraction=0.4']\n"
        "markets = [Cheap(), {'value': [2.0, 3.0] * 25, 'hob': [0.5, 2.0] * 25}]\n"
        "def rewards(**where):\n"
        "    results = fpa_gym.compare(agents, markets, horizon=50, seeds=1, **where)\n"
        "    return [row['reward'] for row in results.rows()]\n"
        "here = rewards()\n"
        "assert len(here) == 8 and len(set(here)) == 2, here\n"
        "assert rewards(cluster=sys.argv[1]) == here\n"
    )
    address = cluster(1, "--nthreads", 1, "--no-nanny")
    assert start(sys.executable, "script.py", address, cwd=tmp_path).wait() == 0


@pytest.mark.slow
def test_a_worker_without_fpa_gym_is_named_before_any_work(cluster, cli):
    address = cluster(1, "--no-nanny", installed=False)
    status, _, err = cli("evaluate", "--agents", "shade", "--cluster", address, "--out", "o")
    assert status == 2 and "install this fpa-gym on the Dask worker" in err
    assert not Path("o").exists()


@pytest.mark.slow
def test_resume_after_a_full_disk(sweep, cli, monkeypatch, runs_in):
    room = iter(range(5))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    Path("gate").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        status, _, err = cli("evaluate", "sweep.toml", "--out", "o")
    assert status == 1 and "No space left" in err and "--resume" in err
    damaged, *others = Path("o/runs").iterdir()
    assert len(others) == 3
    damaged.write_text("{")
    assert cli("evaluate", "sweep.toml", "--out", "o", "--resume")[0] == 0
    assert runs_in("o") == sweep


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("sweep.toml", "seeds = 2", "seeds = 3", "seeds was 2, and is now 3"),
        ("sweep.toml", "180", "170", "logs was"),
        ("log.csv", "value,hob", "hob,value", "log.csv has changed"),
        ("gated.py", "2 + self", "3 + self", "a file of gated.py"),
        ("floor.py", "beta(2, 6)", "beta(2, 7)", "a file of market.toml"),
    ],
)
def test_resume_refuses_a_change(name, old, new, cause, sweep, cli):
    Path(name).write_text(Path(name).read_text().replace(old, new))
    status, _, err = cli("evaluate", "sweep.toml", "--out", "plain", "--resume")
    assert status == 2 and cause in err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "jobs", "trace"),
    [
        ("1 / 0", 1, "ZeroDivisionError"),
        ("sys.exit(0)", 1, "SystemExit"),
        ("return float('nan')", 1, "returned nan"),
        ("os._exit(3)", 2, "exit status 3"),
    ],
)
def test_a_failing_agent_fails_only_its_own_runs(fault, jobs, trace, cli, runs_in):
    Path("faulty.py").write_text(FAULTY.format(fault=fault))
    flags = "--horizon", 50, "--jobs", jobs, "--out", "o"
    status, _, err = cli("evaluate", "--agents", "faulty.py", "shade", *flags)
    assert status == 1 and trace in err and trace in Path("o/report.html").read_text()
    finished = [("faulty.py", 0), ("faulty.py", 2), ("shade", 0), ("shade", 1), ("shade", 2)]
    assert [(row["agent"], row["seed"]) for row in runs_in("o")] == finished


@pytest.mark.slow
def test_an_agent_that_never_ran_can_be_mended_and_resumed(cli, runs_in):
    source = FAULTY.format(fault="pass")
    Path("faulty.py").write_text(source.replace("self.seed = seed", "raise KeyError(seed)"))
    assert cli("evaluate", "--agents", "faulty.py", "shade", "--horizon", 50, "--out", "o")[0] == 1
    Path("faulty.py").write_text(source)
    assert cli("evaluate", "--resume", "--out", "o")[0] == 0
    assert len(runs_in("o")) == 6


def test_each_shared_oracle_is_computed_once(tmp_path, log_file, monkeypatch):
    calls, measure = [], work.measure_oracle
    monkeypatch.setattr(
        work, "measure_oracle", lambda *given, **named: calls.append(1) or measure(*given, **named)
    )
    markets = {"adversaries": ["uniform"], "logs": [LogSource([log_file])], "horizons": [50]}
    results = evaluate(Experiment(agents=["ew", "shade"], seeds=3, **markets), tmp_path / "o")
    assert (len(results.rows()), len(calls)) == (12, 3 + 1)


@pytest.mark.parametrize("spec", ["planned.py", "planned.Faulty"])
def test_a_worker_runs_the_planned_code_and_not_its_own_copy(spec, cli, monkeypatch):
    Path("planned.py").write_text(FAULTY.format(fault="pass"))
    plan = make_plan(Experiment(agents=[spec, "shade"], horizons=[50]))
    Path("planned.py").write_text("raise ImportError")
    monkeypatch.delitem(sys.modules, "planned", raising=False)
    own, shade = (work.perform(plan, Task(0, agent, 1)) for agent in (0, 1))
    assert own.rewards == shade.rewards


@pytest.mark.slow
def test_jobs_share_the_threads(cli, runs_in, monkeypatch):
    monkeypatch.setattr("fpa_gym.utils.threads._chosen", None)
    Path("count.py").write_text(
        "from fpa_gym.utils.threads import thread_count\n"
        "class Count:\n"
        "    def bid(self, value): return thread_count() / 10\n"
        "    def update(self, outcome): pass\n"
    )
    flags = (
        "--adversary iid:value=constant(1),hob=constant(0) --agents count.py --horizon 1 --seeds 1"
    )
    assert cli("evaluate", *flags.split(), "--threads", 7, "--jobs", 2, "--out", "out")[0] == 0
    assert runs_in("out")[0]["spend"] == 0.3
    assert "at least 1" in cli("evaluate", "--threads", 0)[2]

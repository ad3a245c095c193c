import numpy as np
import pytest

from fpa_gym.cli import main


@pytest.fixture(scope="session")
def tiny():
    """Options that make a training run take a fraction of a second."""
    algo = "ppo:envs=4,n_steps=25,batch_size=100,n_epochs=2,layers=[8]"
    return {"algo": algo, "horizon": 60, "steps": 200}


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run `fpa-gym train` in an empty folder; return the status, the output and the errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return main(["train", *map(str, arguments)]), *capsys.readouterr()

    return run


@pytest.fixture
def write_log(tmp_path):
    def write(name, values, hobs):
        columns = np.column_stack([values, hobs])
        np.savetxt(tmp_path / name, columns, "%.6f", ",", header="value,hob", comments="")
        return tmp_path / name

    return write

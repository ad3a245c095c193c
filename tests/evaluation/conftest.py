import json
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def runs_in():
    """The rows of a folder's summary, without the one field that differs from run to run."""

    def read(folder):
        summary = json.loads(Path(folder, "summary.json").read_text())
        assert summary["format"] == 1
        return [{key: row[key] for key in row if key != "seconds"} for row in summary["runs"]]

    return read


@pytest.fixture
def log_file(tmp_path):
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.uniform(0, 200, 300).round(2), rng.integers(0, 150, 300)])
    np.savetxt(tmp_path / "log.csv", rows, "%.2f", ",", header="value,hob", comments="")
    return tmp_path / "log.csv"

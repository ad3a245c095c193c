import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from fpa_gym import make_agent
from fpa_gym.compiled import kernel, lanes
from fpa_gym.compiled.weights import exp2, log2
from fpa_gym.envs import draw_sequence


@numba.njit
def powers_and_logarithms(exponents, numbers):
    for at in range(0, len(numbers), lanes.WIDTH):
        lanes.store(exponents, at, exp2(lanes.load(exponents, at)))
        lanes.store(numbers, at, log2(lanes.load(numbers, at)))
    return exponents, numbers


def test_exp2_and_log2_against_numpy():
    exponents, numbers = np.linspace(-100, 110, 80_000), np.geomspace(1e-40, 1e40, 80_000)
    powers, logarithms = powers_and_logarithms(exponents.copy(), numbers.copy())
    np.testing.assert_allclose(powers, np.exp2(exponents), rtol=1e-10)
    np.testing.assert_allclose(logarithms, np.log2(numbers), rtol=0, atol=1e-13)


def test_a_kernel_with_nowhere_to_cache_still_runs():
    namespace = {}
    exec("def double(number): return 2 * number", namespace)
    assert kernel(namespace["double"])(21) == 42


@pytest.mark.slow
def test_the_plainest_cpu_makes_the_same_bids_and_caches(tmp_path):
    script = (
        "import fpa_gym; from fpa_gym.agents.sew import kernels;"
        "rounds = fpa_gym.envs.draw_sequence('correlated', 3000, 0);"
        "bids = fpa_gym.make_agent('sew', 3000, 0).play(*rounds);"
        "print([bids.tolist(), len(kernels.play.stats.cache_hits)])"
    )
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    here = make_agent("sew", 3000, 0).play(*draw_sequence("correlated", 3000, 0))
    for cached in (0, 1):
        bids, hits = json.loads(subprocess.check_output([sys.executable, "-c", script], env=env))
        assert bids == pytest.approx(here)
        assert hits == cached

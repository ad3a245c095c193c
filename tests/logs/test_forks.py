import os
import subprocess
import sys

import pytest

SCRIPT = """
import gymnasium as gym, polars as pl, sys
from fpa_gym import load_log
from fpa_gym.envs import Replay
from fpa_gym.utils.errors import UsageError

frame = pl.read_csv(sys.argv[1])
load_log(frame)

def make():
    try:
        load_log(frame)
    except UsageError as error:
        print(error, flush=True)
    log = load_log(sys.argv[1], scale=4)
    return gym.make("FirstPriceAuction-v0", adversary=Replay(log.values, log.hobs))

envs = gym.vector.AsyncVectorEnv([make], context="fork")
print(envs.reset(seed=0)[0].item())
envs.close()
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_worker_reads_a_file_and_refuses_a_polars_frame(save):
    path = save("value,hob\n3,1\n2,1\n")
    output = subprocess.check_output([sys.executable, "-c", SCRIPT, path], text=True, timeout=120)
    refusal, first_value = output.splitlines()
    assert "context='spawn'" in refusal and float(first_value) == 0.75

import subprocess
import sys

SCRIPT = """
import sys
sys.modules["stable_baselines3"] = sys.modules["torch"] = None
import fpa_gym
from fpa_gym.cli import main
for attempt in (
    lambda: __import__("fpa_gym.rl"),
    lambda: fpa_gym.make_agent("ppo_online"),
    lambda: fpa_gym.make_agent("sb3:path=model"),
):
    try:
        attempt()
    except fpa_gym.UsageError as error:
        print(error, file=sys.stderr)
sys.exit(main(["train"]))
"""


def test_asking_for_rl_says_what_to_install(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert ['pip install ".[rl]"' in line for line in done.stderr.splitlines()] == [True] * 4
    assert not list(tmp_path.iterdir())

"""Everything that users are shown to copy really runs: docs, docstrings and example files."""

import doctest
import importlib
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fpa_gym
from fpa_gym.specs import parse_spec

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
PLAIN_CALL = re.compile(r"^(fpa-gym [^|&;<>()$*?~`{\n]*)$", re.M)
"""A line that calls `fpa-gym`, with no sign in it that the shell would act on."""


def files_in(folder):
    return sorted(path.name for path in (ROOT / folder).iterdir() if path.is_file())


def as_python(block):
    """Python lines that run a bash block.

    Starting `fpa-gym` takes longer than most examples do, so its plain calls share the process.
    """
    # `make test` would run this test again, so make only plans.
    block = re.sub(r"^make ", f"make --dry-run -C '{ROOT}' ", block, flags=re.M)
    lines = []
    for part in PLAIN_CALL.split(block.replace("\\\n", "")):
        if PLAIN_CALL.fullmatch(part):
            lines.append(f"assert _cli.main({shlex.split(part, comments=True)[1:]!r}) == 0")
        elif part.strip():
            lines.append(f"_subprocess.run(['bash', '-e', '-c', {part!r}], check=True)")
    return ["import fpa_gym.cli as _cli", *lines]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_code_block_runs(page, tmp_path, script_env):
    """A block that begins with `# name.py` or `# name.toml` is saved under that name instead."""
    for name in ("agents", "envs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("evaluate.py", "train.py"):
        shutil.copy(ROOT / name, tmp_path)
    # One script for the page, so that its Python blocks share their names.
    script = ["import subprocess as _subprocess, pathlib as _pathlib"]
    for language, code in BLOCK.findall(page.read_text()):
        if named := re.match(r"# (\w+\.(?:py|toml))\n", code):
            script.append(f"_pathlib.Path({named[1]!r}).write_text({code!r})")
        elif language == "python":
            script.append(code)
        elif language == "bash":
            script += as_python(code)
        else:
            assert language == "text", f"nothing would run this block:\n{code}"
    (tmp_path / "page.py").write_text("\n".join(script))
    run = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=script_env, capture_output=True
    )
    assert run.returncode == 0, run.stderr.decode()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings
            ], link


@pytest.mark.slow
def test_docstring_examples():
    paths = [path for path in ROOT.glob("fpa_gym/**/*.py") if ">>> " in path.read_text()]
    assert paths
    for path in paths:
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        module = importlib.import_module(name)
        assert doctest.testmod(module).failed == 0


@pytest.mark.parametrize("name", files_in("agents"))
def test_example_agents(name):
    path = ROOT / "agents" / name
    if parse_spec(path).name in ("ppo", "sac"):
        pytest.importorskip("stable_baselines3")
        from fpa_gym.rl.settings import algo_settings

        assert algo_settings(str(path)) == algo_settings(path.stem)  # they list the defaults
    else:
        assert "no overflow" in fpa_gym.check_agent(path)


@pytest.mark.parametrize("name", files_in("envs"))
def test_example_adversaries(name):
    assert "gymnasium check env" in fpa_gym.check_adversary(ROOT / "envs" / name)

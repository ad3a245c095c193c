"""The site lists every page, public name and built-in. `make docs` checks that it builds."""

import ast
import re
from pathlib import Path

import pytest

import fpa_gym
from fpa_gym.agents.base.registry import AGENTS
from fpa_gym.envs.adversaries import ADVERSARIES

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = "\n".join(page.read_text() for page in sorted(ROOT.glob("docs/api/*.rst")))
DOCUMENTED = set(re.findall(r"^\.\. auto\w+:: (\S+)", REFERENCE, re.M))

# The reference is for users, so it need not list what only the package's other parts are built on.
INNER_PACKAGES = {"auction", "cli", "compiled", "specs", "utils"}
PACKAGES = sorted(
    {path.parent.name for path in ROOT.glob("fpa_gym/*/__init__.py")} - INNER_PACKAGES
)
LEFT_OUT = {
    "AGENTS",  # The reference lists what these two tables hold.
    "ORACLES",
    "Features",  # The old name of PolicyObservation.
}


def exported_names(package):
    """Read a package's `__all__` without importing it, since some need torch."""
    source = (ROOT / "fpa_gym" / package / "__init__.py").read_text()
    return ast.literal_eval(re.search(r"^__all__ = (\[.*?\])", source, re.M | re.S)[1])


def test_the_reference_has_every_top_level_name():
    assert {f"fpa_gym.{name}" for name in fpa_gym.__all__} - DOCUMENTED == set()


@pytest.mark.parametrize("package", PACKAGES)
def test_the_reference_has_every_name_that_a_package_exports(package):
    documented = {path.rpartition(".")[2] for path in DOCUMENTED}
    assert set(exported_names(package)) - LEFT_OUT - documented == set()


@pytest.mark.parametrize("registry", [AGENTS, ADVERSARIES], ids=lambda registry: registry.kind)
def test_the_reference_has_every_built_in_under_its_spec_name(registry):
    listed = dict(re.findall(r"^(\w+)\n~+\n\n\.\. autoclass:: (\S+)", REFERENCE, re.M))
    for name, home in registry.built_ins.items():
        assert listed.get(name) == home.replace(":", "."), name


def test_the_sidebar_has_every_page():
    sidebar = (ROOT / "docs" / "index.myst").read_text().splitlines()
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("docs/*.ipynb")]
    assert [page.name for page in pages if page.stem not in sidebar] == []

"""What users call says what its arguments are."""

import importlib
import inspect
import pkgutil
import re

import pytest

import fpa_gym
from fpa_gym.agents import AGENTS

PACKAGES = [
    module.name
    for module in pkgutil.iter_modules(fpa_gym.__path__, "fpa_gym.")
    if module.ispkg and module.name != "fpa_gym.compiled"
]


def undescribed(function):
    """The arguments that the docstring does not name."""
    words = set(re.findall(r"\w+", inspect.getdoc(function) or ""))
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception has no signature.
        return set() if words else {"(no docstring)"}
    named = {each.name for each in parameters if each.kind.name[:3] != "VAR"}
    return named - words - {"self"} if words else {"(no docstring)"}


@pytest.mark.parametrize("package", ["fpa_gym", *PACKAGES])
def test_public_functions_and_classes_name_their_arguments(package):
    module = importlib.import_module(package)
    public = {name: getattr(module, name) for name in getattr(module, "__all__", ())}
    gaps = {
        name: undescribed(found)
        for name, found in public.items()
        if inspect.isfunction(found) or inspect.isclass(found)
    }
    assert {name: missing for name, missing in gaps.items() if missing} == {}


@pytest.mark.parametrize("name", AGENTS.built_ins)
def test_each_bidder_has_its_settings_and_an_example(name):
    cls = AGENTS.built_in(name)
    assert undescribed(cls) <= {"horizon", "seed"}
    assert ">>> " in cls.__doc__

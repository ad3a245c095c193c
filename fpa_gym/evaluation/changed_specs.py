"""Whether a spec still means what it did when a folder's runs were made. No code is run."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from fpa_gym.evaluation import folders
from fpa_gym.evaluation.shipping import Shipment
from fpa_gym.specs import parse_spec
from fpa_gym.specs.grammar import Spec, split_items
from fpa_gym.specs.user_files import locate
from fpa_gym.utils.errors import UsageError

_CHANGED_IN_FORMAT = {"meow": 2, "rivals": 2, "shader": 3, "pace": 3, "pid": 3, "dual_descent": 3}
"""Built-ins whose results in a results folder of an earlier format can differ from today's."""


def require_unchanged(
    folder: Path,
    spec: str,
    results_format: int,
    hashes: Mapping[str, Mapping[str, str]],
    digests: Mapping[str, str],
) -> None:
    """Refuse to resume if a spec's files, or the built-ins that it names, have changed.

    Args:
        folder: The folder that has finished runs of the spec.
        spec: An agent's or an adversary's spec.
        results_format: The format of results folders in the release that made those runs.
        hashes: What `Shipment.hashes` gave then. Folders of releases up to 0.2.0 have none.
        digests: What `Shipment.digests` gave then.

    Raises:
        UsageError: If something has changed, or one of the files is missing.
    """
    if results_format < _format_of_last_change(spec):
        raise folders.cannot_resume(folder, f"{spec} has been corrected since its runs were made")

    now = Shipment()
    if spec in hashes:
        with now.packing(spec):
            for name in hashes[spec]:
                locate(name)
        if now.hashes().get(spec) != hashes[spec]:
            raise folders.changed_file(folder, spec)
    elif spec in digests:
        # A digest does not name its files, so they are taken from the spec.
        with now.packing(spec):
            found_all = _locate_files(spec)
        if found_all and now.digests().get(spec) != digests[spec]:
            raise folders.changed_file(folder, spec)


def _format_of_last_change(spec: str) -> int:
    """Return the first format whose results of this spec are today's."""
    parsed = parse_spec(spec)
    formats = [_format_of_last_change(rival) for rival in _rivals(parsed)]
    return max([_CHANGED_IN_FORMAT.get(parsed.name, 1), *formats])


def _rivals(parsed: Spec) -> list[str]:
    """Return the specs of the agents that a `rivals` market names. Any other spec has none."""
    if parsed.name != "rivals":
        return []
    agents = parsed.settings.get("agents", [])
    if not isinstance(agents, str):  # A TOML file gives a list.
        return list(agents)
    is_list = agents.startswith(("[", "("))
    items = split_items(agents[1:-1]) if is_list else [agents]
    return [item.strip("'\"") for item in items if item]


def _locate_files(spec: str) -> bool:
    """Locate a spec's files in the order in which building it does, and return if those are all.

    They are not all for a trained model's folder, which is checked once it has been read.
    """
    parsed = parse_spec(spec)
    if "." in parsed.name:
        _locate_module(parsed.name, parsed.class_name)
        return True
    if parsed.name == "policy":
        for key in ("path", "env", "normalize"):
            name = str(parsed.settings.get(key, ""))
            module, _, member = name.rpartition(":")
            if module and member.isidentifier():
                _locate_module(module, member)
            elif name and key != "env":
                locate(name)
        return True
    if parsed.name == "rivals":
        return all(_locate_files(rival) for rival in _rivals(parsed))
    return "path" not in parsed.settings and "agent" not in parsed.settings


def _locate_module(name: str, member: str | None) -> None:
    """Locate a `.py` file, or the file of a dotted path that lies below the working folder."""
    if name.endswith(".py"):
        locate(name)
        return
    parent, _, last = name.rpartition(".")
    ends_in_class = member is None and last[:1].isupper()
    module = parent if ends_in_class else name
    with suppress(UsageError):  # An installed module is in no digest.
        locate(module.replace(".", "/") + ".py")

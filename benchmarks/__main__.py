"""`make bench`: the speed table, as Markdown. Name parts to run only those."""

from __future__ import annotations

import sys

from benchmarks import agents, environments, first_minute, many_bidders, oracles
from benchmarks.timing import Row

PARTS = (
    agents.sew,
    environments.stepping,
    oracles.oracles,
    oracles.constrained,
    oracles.magnitudes,
    oracles.evaluation,
    agents.growth,
    environments.importing,
    first_minute.first_run,
    first_minute.default_evaluation,
    agents.shader,
    agents.features,
    agents.others,
    many_bidders.many,
    many_bidders.tournament,
)


def main(names: list[str]) -> None:
    parts = {part.__name__: part for part in PARTS}
    if unknown := set(names) - set(parts):
        sys.exit(f"unknown part {', '.join(unknown)}; choose from {', '.join(parts)}")
    print("|", " | ".join(field.capitalize() for field in Row._fields), "|")
    print("|---" * len(Row._fields) + "|")
    for name in names or parts:
        for row in parts[name]():
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

"""`make bench`: the speed table, as Markdown. Name parts to run only those."""

from __future__ import annotations

import sys

from benchmarks import agents, environments, first_minute, many_bidders, oracles
from benchmarks.timing import Row, markdown_row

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
    """Measure the named parts, or all if none is named, and print each row when it is ready."""
    parts = {part.__name__: part for part in PARTS}
    unknown = set(names) - set(parts)
    if unknown:
        sys.exit(f"unknown part {', '.join(unknown)}; choose from {', '.join(parts)}")
    if not names:
        names = list(parts)

    print(markdown_row(field.capitalize() for field in Row._fields))
    print("|---" * len(Row._fields) + "|")
    for name in names:
        for row in parts[name]():
            print(markdown_row(row), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

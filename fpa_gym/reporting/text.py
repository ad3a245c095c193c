"""Users' names in places that would otherwise read them as something else."""

from __future__ import annotations

import re
from collections.abc import Iterable

_LONGEST_SLUG = 60


def spreadsheet_text(text: str) -> str:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) else text


def slugs(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """For each name, a distinct one that is a single, plain part of a path or TensorBoard tag."""
    used, result = {name.lower() for name in taken}, {}
    for name in names:
        plain = re.sub(r"[^\w.-]+", "_", name)[-_LONGEST_SLUG:].strip("._-") or "unnamed"
        slug, copies = plain, 1
        while slug.lower() in used:
            copies += 1
            slug = f"{plain}_{copies}"
        used.add(slug.lower())
        result[name] = slug
    return result

"""Users' names in places that would otherwise read them as something else."""

from __future__ import annotations

import re
from collections.abc import Iterable

_LONGEST_SLUG = 60


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) else text


def slugs(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """Map each name to a distinct one that is a single, plain part of a path or TensorBoard tag."""
    # Case is ignored, since some file systems ignore it.
    used = {name.lower() for name in taken}
    result = {}
    for name in names:
        plain = re.sub(r"[^\w.-]+", "_", name)[-_LONGEST_SLUG:].strip("._-") or "unnamed"
        slug = plain
        copies = 1
        while slug.lower() in used:
            copies += 1
            slug = f"{plain}_{copies}"
        used.add(slug.lower())
        result[name] = slug
    return result

"""The HTML templates."""

from __future__ import annotations

import jinja2


def template(name: str) -> jinja2.Template:
    """Load a page's template, which escapes all text that is put into it."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("fpa_gym", "reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(f"{name}.html.jinja")

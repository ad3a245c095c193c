"""Makes the relative links that work on GitHub work in the site too.

Sphinx knows only the files under docs/. This extension brings in the README and CONTRIBUTING.md,
and gives a page of its own to each source file, example or folder that a page links to.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.highlighting import PygmentsBridge

ROOT_PAGES = {"index": "README.md", "contributing": "CONTRIBUTING.md"}
"""The files in the repository's root that are pages, by their names in the site."""

_LINK_TARGET = re.compile(r"(?<=\]\()(?P<path>[\w./-]+)(?P<anchor>#[^)\s]*)?(?=\))")
_LANGUAGES = {".py": "python", ".toml": "toml", ".cfg": "ini", ".cff": "yaml", ".yml": "yaml"}


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("config-inited", _add_link_scheme)
    app.connect("source-read", _adapt_page)
    app.connect("html-collect-pages", _file_pages)


def _add_link_scheme(app: Sphinx, config: Config) -> None:
    """Let `file-page:PATH` link to PATH.html, which MyST would otherwise take for a lost page."""
    config.myst_url_schemes = {"http": None, "https": None, "file-page": "{{path}}.html"}


def _adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Rewrite a page's links for the site. Sphinx takes the new text from `source[0]`."""
    original = _original_file(app, name)
    if name in ROOT_PAGES:
        app.env.note_dependency(original)
        source[0] = original.read_text(encoding="utf-8") + "\n" + source[0]
    source[0] = _LINK_TARGET.sub(lambda link: _site_link(app, name, link), source[0])


def _original_file(app: Sphinx, name: str) -> Path:
    """Return the file that holds a page's text, to which its links are relative."""
    if name in ROOT_PAGES:
        return app.srcdir.parent / ROOT_PAGES[name]
    return Path(app.env.doc2path(name))


def _target(page: Path, link: re.Match[str]) -> Path:
    """Return the path that a link leads to. A folder of pages stands for its index."""
    target = (page.parent / link["path"]).resolve()
    if (target / "index.md").exists():
        return target / "index.md"
    return target


def _site_link(app: Sphinx, name: str, link: re.Match[str]) -> str:
    """Return what a link's target on the page `name` must be in the site."""
    target = _target(_original_file(app, name), link)
    if not target.exists():
        return link[0]  # MyST warns about it, unless it is code that only looks like a link.

    page_folder = (app.srcdir / name).parent
    if _needs_file_page(app, target):
        return "file-page:" + _relative(app.srcdir / _file_page_name(app, target), page_folder)
    for root_page in ROOT_PAGES:
        if target == _original_file(app, root_page):
            target = Path(app.env.doc2path(root_page))
    return _relative(target, page_folder) + (link["anchor"] or "")


def _needs_file_page(app: Sphinx, target: Path) -> bool:
    """Return whether a path is a file or folder of the repository that is no page or figure."""
    if not target.exists() or not target.is_relative_to(app.srcdir.parent):
        return False
    return target.suffix not in (".md", ".ipynb", ".rst", ".png", ".svg")


def _file_page_name(app: Sphinx, path: Path) -> str:
    """Return the name of the page that shows a file or folder."""
    return "_files/" + _relative(path, app.srcdir.parent)


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix()


def _linked_files(app: Sphinx) -> set[Path]:
    """Return the files and folders that some page links to, and that need a page."""
    linked = set()
    for name in app.env.found_docs:
        original = _original_file(app, name)
        for link in _LINK_TARGET.finditer(original.read_text(encoding="utf-8")):
            linked.add(_target(original, link))
    return {path for path in linked if _needs_file_page(app, path)}


def _file_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield the name, contents and template of the page for each linked file and folder."""
    highlighter = PygmentsBridge()
    waiting = _linked_files(app)
    done = set()
    while waiting:
        path = waiting.pop()
        done.add(path)
        contents: dict[str, Any] = {"title": _relative(path, app.srcdir.parent)}
        if path.is_dir():
            entries = [
                entry
                for entry in sorted(path.iterdir())
                if _needs_file_page(app, entry) and not entry.name.startswith((".", "__pycache__"))
            ]
            contents["entries"] = {entry.name: _file_page_name(app, entry) for entry in entries}
            waiting |= set(entries) - done
        else:
            text = path.read_text(encoding="utf-8", errors="replace")
            language = _LANGUAGES.get(path.suffix, "text")
            contents["code"] = highlighter.highlight_block(text, language)
        yield _file_page_name(app, path), contents, "file.html"

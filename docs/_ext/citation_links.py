"""Links a citation in a docstring, such as "Zhang et al. (KDD 2021)", to the page of references."""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform

_CITATION = re.compile(r"(?P<author>\w+)\s+et\s+al\.(?=(?:[\s,(]+(?:\w+\s+)?(?P<year>\d{4}))?)")
_HEADING = re.compile(r"^### (?P<author>\w+) et al\. \((?P<year>\d{4})\)$", re.M)


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.add_transform(LinkCitations)


class LinkCitations(SphinxTransform):
    """Links each citation that fits exactly one heading of references.md."""

    default_priority = 500

    def apply(self, **kwargs: Any) -> None:
        works = _HEADING.findall((self.env.srcdir / "references.md").read_text(encoding="utf-8"))
        docstrings = self.document.findall(addnodes.desc_content)
        # A method's docstring lies inside its class's, so the same text can be found twice.
        texts = {id(text): text for content in docstrings for text in content.findall(nodes.Text)}
        for text in texts.values():
            if isinstance(text.parent, nodes.paragraph) and _CITATION.search(text):
                text.parent.replace(text, _with_links(text, works))


def _with_links(text: str, works: list[tuple[str, str]]) -> list[nodes.Node]:
    """Split a text into plain pieces and links. `works` holds each first author and year."""
    pieces: list[nodes.Node] = []
    position = 0
    for citation in _CITATION.finditer(text):
        author = citation["author"]
        years = [year for name, year in works if name == author]
        if citation["year"] is not None:
            years = [year for year in years if year == citation["year"]]
        if len(years) != 1:
            continue
        # The docstrings are all on pages in api/.
        address = f"../references.html#{author.lower()}-et-al-{years[0]}"
        pieces.append(nodes.Text(text[position : citation.start()]))
        pieces.append(nodes.reference(text=citation[0], refuri=address))
        position = citation.end()
    return [*pieces, nodes.Text(text[position:])]

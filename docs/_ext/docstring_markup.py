"""Renders the docstrings as they are written, which is closer to Markdown than to reStructuredText.

Text between single backticks is code, and a link if it names something in the API reference. A
path such as docs/agents.md links to that page, and bars and colons are ordinary characters.
"""

import re
from collections.abc import Mapping
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.domains.python import ObjectEntry
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.docutils import SphinxRole
from sphinx.util.nodes import make_refnode

from fpa_gym.agents.base.registry import AGENTS
from fpa_gym.envs.adversaries import ADVERSARIES

_CODE = re.compile(r"(`[^`]*`)")
_PAGE = re.compile(r"\bdocs/([\w-]+)\.md\b")
_CLASSES_BY_SPEC = {
    spec: home.replace(":", ".")
    for spec, home in {**AGENTS.built_ins, **ADVERSARIES.built_ins}.items()
}


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.add_role("code-or-link", CodeOrLink())
    app.connect("config-inited", _set_default_role)
    app.connect("autodoc-process-docstring", _adapt_docstring)
    # This must run before Napoleon, whose priority is the default of 500.
    app.connect("autodoc-process-docstring", _mark_untyped, priority=400)
    app.connect("autodoc-skip-member", _skip_bare_field)
    app.add_post_transform(LinkNames)


def _set_default_role(app: Sphinx, config: Config) -> None:
    config.default_role = "code-or-link"


def _skip_bare_field(
    app: Sphinx, kind: str, name: str, member: Any, skip: bool, options: Any
) -> bool | None:
    """Leave out a named tuple's fields, which its docstring describes. None lets autodoc decide."""
    docstring = getattr(member, "__doc__", None)
    if isinstance(docstring, str) and docstring.startswith("Alias for field number"):
        return True
    return None


def _mark_untyped(
    app: Sphinx, kind: str, name: str, documented: Any, options: Any, lines: list[str]
) -> None:
    """Give an empty type to each description of a result or an attribute. It changes `lines`.

    Napoleon reads such a description as "type: text", and so would cut a sentence at its colon.
    """
    for number, line in enumerate(lines):
        describes_attribute = number == 0 and kind in ("attribute", "property")
        describes_result = number > 0 and lines[number - 1] in ("Returns:", "Yields:")
        if line and (describes_attribute or describes_result):
            text = line.lstrip()
            indent = line.removesuffix(text)
            lines[number] = f"{indent}: {text}"


def _adapt_docstring(
    app: Sphinx, kind: str, name: str, documented: Any, options: Any, lines: list[str]
) -> None:
    """Escape bars, and link the paths of pages, outside code and examples. It changes `lines`."""
    in_example = False
    for number, line in enumerate(lines):
        if line.lstrip().startswith(">>>"):
            in_example = True
        elif not line.strip():
            in_example = False
        if not in_example:
            lines[number] = "".join(_adapt_piece(piece) for piece in _CODE.split(line))


def _adapt_piece(piece: str) -> str:
    if piece.startswith("`"):
        return piece
    return _PAGE.sub(r":doc:`\g<0> </\1>`", piece.replace("|", r"\|"))


class CodeOrLink(SphinxRole):
    """The role of single backticks. It makes code, which `LinkNames` may turn into a link."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        text = nodes.unescape(self.text, restore_backslashes=True)
        return [nodes.literal(self.rawtext, text, may_link=True)], []


class LinkNames(SphinxPostTransform):
    """Links each piece of code that names a documented object, or a built-in by its spec."""

    default_priority = 20

    def run(self, **kwargs: Any) -> None:
        objects = self.env.domains.python_domain.objects
        for code in list(self.document.findall(nodes.literal)):
            if not code.get("may_link"):
                continue
            entry = _find(code.astext().removesuffix("()"), _signatures_around(code), objects)
            if entry is not None:
                page = self.env.current_document.docname
                builder = self.env._app.builder
                link = make_refnode(builder, page, entry.docname, entry.node_id, code.deepcopy())
                code.replace_self(link)


def _signatures_around(node: nodes.Element) -> list[addnodes.desc_signature]:
    """Return the signatures of the function or method, and of the class, that a node describes."""
    signatures = []
    while node.parent is not None:
        node = node.parent
        if isinstance(node, addnodes.desc):
            signatures.append(node.next_node(addnodes.desc_signature))
    return signatures


def _find(
    name: str, around: list[addnodes.desc_signature], objects: Mapping[str, ObjectEntry]
) -> ObjectEntry | None:
    """Return the object that a name means inside these signatures' docstrings, if there is one."""
    for signature in around:
        for parameter in signature.findall(addnodes.desc_parameter):
            # An argument such as `policy` or `segments` does not mean the built-in of that name.
            if parameter.astext().partition("=")[0] == name:
                return None

    members = [f"{signature['module']}.{signature['fullname']}.{name}" for signature in around]
    for full_name in (*members, name, f"fpa_gym.{name}", _CLASSES_BY_SPEC.get(name)):
        if full_name in objects:
            return objects[full_name]

    # What remains is a name without its module, such as `Results` or `Results.plot`. The method of
    # another class is not looked up by its bare name, which is too often an ordinary word.
    matches = {}
    for full_name, entry in objects.items():
        is_top_level = entry.objtype in ("class", "exception", "function")
        if full_name.endswith(f".{name}") and (is_top_level or "." in name):
            matches[entry.node_id] = entry
    if len(matches) == 1:
        return matches.popitem()[1]
    return None

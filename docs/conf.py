"""Sphinx's settings for the site that `make docs` builds."""

import sys
from pathlib import Path

import fpa_gym

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "fpa-gym"
author = "The fpa-gym developers"
release = fpa_gym.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    # The rest are ours, in _ext/.
    "citation_links",
    "command_help",
    "docstring_markup",
    "repository_links",
]

# The pages are plain GitHub Markdown. The suffix .myst marks the files that only the site uses.
source_suffix = {".md": "myst-nb", ".ipynb": "myst-nb", ".myst": "myst-nb", ".rst": None}
exclude_patterns = ["**/.ipynb_checkpoints", ".ipynb_checkpoints"]
myst_heading_anchors = 6
# Quotes stay straight, so that they can be copied. Only Sphinx's "--" after an argument is changed.
smartquotes_action = "D"
# The tutorial is shown with its stored outputs. The tests execute it.
nb_execution_mode = "off"

autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
# The docstrings give each argument's type, unit and shape in words.
autodoc_typehints = "none"
napoleon_numpy_docstring = False
# An environment's docstring has these sections, as Gymnasium's own do.
napoleon_custom_sections = ["Action", "Episode end", "Info", "Observation", "Reward"]
# Attributes are listed as arguments are. Otherwise each would show NumPy's long type aliases.
napoleon_custom_sections += [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fpa-gym {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
templates_path = ["_templates"]
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False

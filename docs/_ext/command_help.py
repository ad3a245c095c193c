"""The directive `command-help`, which shows the options of every command of `fpa-gym`."""

import argparse
import importlib
from functools import partial

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from fpa_gym.cli.dispatch import COMMANDS

_COLUMNS = 84
"""The width of text that fits in the page without scrolling."""


class CommandHelp(SphinxDirective):
    """Makes a section for each command, which holds what its `--help` prints."""

    def run(self) -> list[nodes.Node]:
        return [_section(command) for command in COMMANDS]


def _section(command: str) -> nodes.section:
    module = importlib.import_module(f"fpa_gym.cli.{command}")
    parser = argparse.ArgumentParser(
        prog=f"fpa-gym {command}", formatter_class=partial(argparse.HelpFormatter, width=_COLUMNS)
    )
    module.add_arguments(parser)
    summary = (module.__doc__ or "").partition("\n")[0]
    help_text = parser.format_help()

    section = nodes.section(ids=[command])
    section += nodes.title(text=parser.prog)
    section += nodes.paragraph(text=summary)
    section += nodes.literal_block(help_text, help_text, language="text")
    return section


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.add_directive("command-help", CommandHelp)

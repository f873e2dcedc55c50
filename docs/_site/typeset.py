"""A Sphinx extension that typesets equations as MathML, so that the site needs no network.

A docstring's equations are plain text, for `help`. Here their indices and powers are set as such.
"""

from __future__ import annotations

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

from qrenewal._core.markup import SCRIPT
from qrenewal._core.mathml import mathml

_CODE = re.compile(r"(`[^`]*`)")


def _mathml(node: nodes.Element, display: str) -> str:
    markup = mathml(node.astext(), display)
    if unknown := re.search(r">(\\[A-Za-z]+)<", markup):
        logging.getLogger(__name__).warning(f"unknown command {unknown[1]}", location=node)
    return markup


def _inline(translator: Any, node: nodes.math) -> None:
    translator.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(translator: Any, node: nodes.math_block) -> None:
    translator.body.append(f'<div class="math">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def _keep_bars_and_stars(app: Sphinx, *arguments: Any) -> None:
    """In a docstring's prose, | and * are mathematics and never reStructuredText."""
    lines: list[str] = arguments[-1]
    example = False
    for number, line in enumerate(lines):
        example = bool(line.strip()) and (example or line.lstrip().startswith(">>>"))
        if not example:
            parts = _CODE.split(line)
            parts[::2] = [re.sub(r"([|*])", r"\\\1", part) for part in parts[::2]]
            lines[number] = "".join(parts)


def _with_scripts(text: str) -> list[nodes.Node]:
    result: list[nodes.Node] = []
    while match := SCRIPT.search(text):
        kind = nodes.subscript if match[1] == "_" else nodes.superscript
        inside = match[2] or match[3] or match[4] or ""
        result += [nodes.Text(text[: match.start()]), kind("", "", *_with_scripts(inside))]
        # An empty letter lets a power follow an index.
        text = "\N{ZERO WIDTH JOINER}" + text[match.end() :]
    return [*result, nodes.Text(text)]


def _set_scripts(app: Sphinx, document: nodes.document) -> None:
    for docstring in document.findall(addnodes.desc_content):
        for text in list(docstring.findall(nodes.Text)):
            if type(text.parent) in (nodes.paragraph, nodes.inline) and SCRIPT.search(text):
                text.parent.replace(text, _with_scripts(text.astext()))


def _is_bare_field(app: Sphinx, kind: str, name: str, member: object, *_: Any) -> bool | None:
    """A named tuple's docstring describes its fields, whose own are Python's filler."""
    return (member.__doc__ or "").startswith("Alias for field") or None


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    # Before Napoleon, which adds markup of its own.
    app.connect("autodoc-process-docstring", _keep_bars_and_stars, priority=400)
    app.connect("autodoc-skip-member", _is_bare_field)
    app.connect("doctree-read", _set_scripts)
    return {"parallel_read_safe": True}

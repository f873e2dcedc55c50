"""index.html: the figures, their checks, the formulas and the data, with nothing fetched."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple
from urllib.parse import quote

from .. import __version__
from .._core.mathml import mathml
from ._base import Check
from ._captions import as_html


class Entry(NamedTuple):
    """What the page needs of a finished figure."""

    name: str
    title: str
    caption: str
    checks: tuple[Check, ...]
    files: tuple[str, ...]


_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 54rem; margin: 0 auto; padding: 1rem 1.2rem 4rem; }
h1 { line-height: 1.2; } h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
h3 { font-size: 1rem; margin-bottom: 0; } a { color: #005a8f; }
nav a, .files a { margin-right: 1rem; white-space: nowrap; display: inline-block; }
figure { margin: 0; } img { display: block; margin: auto; max-width: 100%; max-height: 30rem; }
table { border-collapse: collapse; width: 100%; font-size: .9rem; }
th, td { text-align: left; padding: .25rem .6rem .25rem 0; border-bottom: 1px solid #e4e4e4; }
.scroll { overflow-x: auto; } .number { font-variant-numeric: tabular-nums; white-space: nowrap; }
.pass { color: #00684a; } .fail { color: #b33000; font-weight: bold; }
figcaption { margin-top: .6rem; font: 1.1rem/1.45 Cambria, "Times New Roman", serif; }
.formula { padding: .6rem 0; overflow-x: auto; }
.formula math { font-size: 1.15rem; justify-self: start; width: max-content; margin: .3rem 0; }
pre { background: #f4f4f4; padding: .6rem; overflow-x: auto; } summary { font-size: .9rem; }
"""


def _link(name: str) -> str:
    return f'<a href="{quote(name)}">{escape(name)}</a>'


def _verdict(passed: bool) -> str:
    return '<span class="pass">pass</span>' if passed else '<span class="fail">FAIL</span>'


def _section(entry: Entry) -> str:
    rows = "".join(
        f'<tr><td>{escape(check.name)}</td><td class="number">{check.error:.2g}</td>'
        f'<td class="number">{check.tolerance:g}</td><td>{escape(check.unit)}</td>'
        f"<td>{_verdict(check.passed)}</td></tr>\n"
        for check in entry.checks
    )
    head = "<tr><th>Check</th><th>Error</th><th>Tolerance</th><th>Unit</th><th>Result</th></tr>"
    return (
        f'<h2 id="{escape(entry.name)}">{escape(entry.title)}</h2>\n<figure>'
        f'<img src="{quote(entry.name)}.png" alt="{escape(entry.title)}">'
        f"<figcaption>{as_html(entry.caption)}</figcaption></figure>\n"
        f'<p class="files">{" ".join(map(_link, entry.files))}</p>\n'
        + (f'<div class="scroll"><table>{head}\n{rows}</table></div>\n' if rows else "")
    )


def _formula(title: str, latex: str) -> str:
    """An align* environment as MathML."""
    body = re.sub(r"(?m)^%.*|\\(begin|end)\{align\*\}|&", "", latex)
    body = re.sub(r"\\[bB]igr", r"\\right", re.sub(r"\\[bB]igl", r"\\left", body))
    rows = re.split(r"\\\\\n(?!\s*\\q?quad)", body)
    rows = [re.sub(r"\\\\\n|\\q?quad|\\times", " ", row) for row in rows]
    math = "".join(mathml(row.strip(), "block") for row in rows)
    return (
        f'<h3>{escape(title)}</h3>\n<div class="formula">{math}</div>\n'
        f"<details><summary>LaTeX</summary><pre>{escape(latex)}</pre></details>\n"
    )


def report_page(
    entries: Sequence[Entry], formulas: Mapping[str, str], files: Mapping[str, str]
) -> str:
    """`formulas` maps titles to LaTeX, and `files` maps further file names to what they hold."""
    checks = [check for entry in entries for check in entry.checks]
    failed = sum(not check.passed for check in checks)
    summary = (
        f'<span class="fail">{failed} of {len(checks)} checks failed.</span>'
        if failed
        else f'<span class="pass">All {len(checks)} numerical checks passed.</span>'
    )
    links = [(entry.name, entry.title) for entry in entries] + [
        ("formulas", "Formulas"),
        ("files", "Tables"),
    ]
    navigation = " ".join(f'<a href="#{quote(name)}">{escape(title)}</a>' for name, title in links)
    items = "".join(f"<li>{_link(name)}: {escape(text)}</li>\n" for name, text in files.items())
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Quantum evolution interrupted at random times</title>
<link rel="icon" href="data:,">
<style>{_STYLE}</style>
</head>
<body>
<h1>Quantum evolution interrupted at random times</h1>
<p>The results of Das, Dattagupta and Gupta, arXiv:2106.14181, recomputed by qrenewal
{__version__}. In the paper's notation the hopping is Δ, the rate λ, the start n₀, the target 𝒩
and the site m. {summary}</p>
<nav>{navigation}</nav>
{"".join(map(_section, entries))}
<h2 id="formulas">Formulas</h2>
<p>Derived by SymPy from the Laplace-domain series and the interaction's matrix elements.</p>
{"".join(_formula(title, latex) for title, latex in formulas.items())}
<h2 id="files">Derivations and reference tables</h2>
<ul>
{items}</ul>
</body>
</html>
"""

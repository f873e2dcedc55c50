"""Redraw the pictures of docs/gallery.md by running that page."""

import doctest
import sys
from pathlib import Path

import matplotlib
from cycler import cycler

from qrenewal.figures._style import COLOURS, styled

PAGE = Path(__file__).parents[1] / "docs" / "gallery.md"
LINES = cycler(color=COLOURS[:3], linestyle=["-", "--", "-."])


def main():
    page = doctest.DocTestParser().get_doctest(PAGE.read_text("utf-8"), {}, PAGE.name, None, 0)
    with styled(), matplotlib.rc_context({"axes.prop_cycle": LINES}):
        if doctest.DocTestRunner().run(page, clear_globs=False).failed:
            return 1
        for name, figure in page.globs["pictures"].items():
            figure.savefig(PAGE.parent / "images" / f"gallery-{name}.png", dpi=110)
    return 0


if __name__ == "__main__":
    sys.exit(main())

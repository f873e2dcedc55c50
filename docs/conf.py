"""How Sphinx builds the manual: `make docs`."""

import sys
from pathlib import Path

import qrenewal

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "qrenewal"
release = qrenewal.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "typeset"]

# The pages are plain Markdown, and read the same in a repository's browser.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_member_order = "bysource"
# The annotations are unions of private aliases; the docstrings say what an argument may be.
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
default_role = "code"
add_module_names = False
toc_object_entries_show_parents = "hide"
# Dashes only: the quotation marks in these pages belong to values.
smartquotes_action = "D"

html_theme = "furo"
html_title = f"qrenewal {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/manual.css"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False

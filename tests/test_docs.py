"""The examples in the README and the manual run as written, and their links lead somewhere."""

import doctest
import re
import shlex

import pytest

import qrenewal
from qrenewal import derivations
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    page for page in PAGES if re.search(r"```(pycon|console)", page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, cli, tmp_path):
    text = page.read_text("utf-8")
    for name, content in re.findall(r"File `(\S+)`:\n\n```\w+\n(.*?)```", text, re.S):
        (tmp_path / name).write_text(content)
    for block in re.findall(r"```console\n(.*?)```", text, re.S):
        for example in block.split("$ qrenewal ")[1:]:
            line, expected = example.split("\n", 1)
            status, out, _ = cli(shlex.split(line))
            assert status == expected.startswith("MISS"), line
            assert doctest.OutputChecker().check_output(expected, out, doctest.ELLIPSIS), out
    report = []
    test = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    assert not doctest.DocTestRunner().run(test, out=report.append).failed, "".join(report)


def test_links_and_named_tests_exist():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    named = re.findall(r"`(?:(\S+)::)?(test_\w+)`", (ROOT / "docs" / "paper.md").read_text("utf-8"))
    assert len(named) > 15
    for path, name in named:
        assert f"def {name}(" in (
            ROOT / (path or "tests/derivations/catalogue/test_results.py")
        ).read_text("utf-8")


def test_every_derivation_is_in_the_manual():
    text = (ROOT / "docs" / "derivations.md").read_text("utf-8")
    assert [name for name in derivations.catalogue() if f"`{name}`" not in text] == []


def test_every_public_name_is_in_the_reference():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "api").glob("*.rst"))
    listed = set(re.findall(r"auto(?:class|function|exception|method):: (\S+)", text))
    methods = {f"Model.{name}" for name in dir(qrenewal.Model) if not name.startswith("_")}
    assert listed == {*qrenewal.__all__, *methods} - {"__version__"}


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]} - {"index.md"}


def test_the_sidebar_has_the_readmes_groups():
    groups = re.findall(r"^\| \*\*(.+?)\*\*", PAGES[0].read_text("utf-8"), re.M)
    captions = re.findall(r":caption: (.+)", (ROOT / "docs" / "index.md").read_text("utf-8"))
    assert captions == [*groups, "API reference"]

"""Each public call has an example in its docstring, and it runs."""

import doctest

import pytest
import sympy

import qrenewal as qr
from qrenewal import derivations, figures

MODULES = (qr, derivations, figures)
NAMES = {name: getattr(module, name) for module in MODULES for name in module.__all__}
CALLS = [name for module in MODULES for name in module.__all__ if callable(NAMES[name])]


@pytest.mark.parametrize("name", CALLS)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    finder, runner, report = doctest.DocTestFinder(), doctest.DocTestRunner(), []
    assert ">>>" in NAMES[name].__doc__
    for test in finder.find(NAMES[name], name, module=False, globs=NAMES | {"sympy": sympy}):
        runner.run(test, out=report.append)
    # The methods that a class inherits from private bases are public too.
    for base in getattr(NAMES[name], "__mro__", ())[1:]:
        if base.__module__.startswith("qrenewal._model"):
            for test in finder.find(base, module=False, globs=NAMES):
                runner.run(test, out=report.append)
    assert runner.tries and not runner.failures, "".join(report)

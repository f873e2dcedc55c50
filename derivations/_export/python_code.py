"""A formula as a Python function of numbers or NumPy arrays."""

from __future__ import annotations

import re

from ... import UnsupportedError
from .._algebra.symbols import Expr
from .doubles import is_benign, needs_loops
from .guarded import MOST_LOSS, Guarded
from .languages import NUMPY, NUMPY_COMPLEX, PYTHON
from .precise import InMpmath
from .signature import Signature
from .statements import Statements, gauss_rule, wrapped

_ARRAYS = '''\
def _arrays(*arguments):
    return np.broadcast_arrays(
        *(np.asarray(x, complex if np.iscomplexobj(x) else float) for x in arguments)
    )


def _returned(values):
    """Real if it is, and a Python number for numbers."""
    values = np.asarray(values)
    if np.all(abs(values.imag) <= 1e-12 * abs(values.real)):
        values = values.real
    return values if values.ndim else values.item()
'''
_SETTLED = '''\
def _sum(terms):
    """With its rounding error, so that terms that cancel to the last digit do not look settled."""
    return mp.fsum(terms) + mp.eps * mp.fsum(terms, absolute=True) * (len(terms) + mp.mp.dps)


def _near(nudge, *arguments):
    """Moved off a removable singularity."""
    return [x + (x or 1) * nudge * mp.sqrt(k + mp.mp.dps) for k, x in enumerate(arguments)]


def _settled(formula, arguments):
    """The precision rises and the nudge shrinks until two values agree, or tend to zero."""
    before = mp.nan
    for level in range(5):
        with mp.workdps(50 * 2**level):
            try:
                value = formula(mp.mpf(10) ** (-20 - 12 * level), *map(mp.mpmathify, arguments))
            except (ArithmeticError, ValueError, mp.libmp.NoConvergence):
                value = mp.nan
            if mp.isfinite(before) and abs(value - before) <= 1e-15 * abs(before):
                return complex(value)
            if abs(value) < 1e-3 * abs(before) and abs(value) < 1e-20 and level == 4:
                return 0
            before = value
    raise ValueError(f"the formula has no finite value at {arguments}")
'''


def _indented(lines: list[str]) -> str:
    long = (re.sub(r"^(\s*\w+ = )(.{80,})$", r"\1(\2)", f"    {line}") for line in lines)
    return "\n".join(wrapped(x) if x.endswith(")") and " = (" in x else x for x in long)


def _function(name: str, arguments: str, lines: list[str], returned: str) -> str:
    return f"def {name}({arguments}):\n{_indented([*lines, f'return {returned}'])}\n"


def _public(signature: Signature, lines: list[str]) -> str:
    head = [f'"""{signature.title} Each argument is a number or a NumPy array."""']
    for x, least in signature.least.items():
        head += [
            f"if np.any(np.asarray({x}) < {least}):",
            f'    raise ValueError("{x} must be at least {least}")',
        ]
    return _function(signature.name, signature.names, head + lines, "_returned(outcome)")


def _imports(code: Statements | None, *modules: str) -> str:
    special = code is not None and not code.calls.isdisjoint({"besselj", "gamma"})
    return (
        "\n".join(
            [
                *(f"import {x}" for x in (*modules, "numpy as np")),
                *["from scipy import special"] * special,
            ]
        )
        + "\n"
    )


def _plain(signature: Signature, expression: Expr) -> list[str]:
    code = Statements(NUMPY, "python")
    code.add_up("outcome", code.terms(expression))
    names = signature.names
    arrays = [f"[{names}] = _arrays({names})"] * bool(names)
    return [_imports(code), _public(signature, arrays + code.lines), _ARRAYS]


def _with_loops(signature: Signature, expression: Expr) -> list[str]:
    code, one = Statements(PYTHON, "python"), f"_{signature.name}_at"
    code.add_up("outcome", code.terms(expression))
    call = f"outcome = np.vectorize({one}, otypes=[float])(*_arrays({signature.names}))"
    rule = "".join(wrapped(f"{key} = [{row}]") + "\n" for key, row in gauss_rule(""))
    return [
        _imports(code, "math"),
        _public(signature, [call]),
        _function(one, signature.names, code.lines, "outcome"),
        *[rule] * bool(code.counters),
        *(PYTHON.helpers[call] for call in sorted(code.calls & PYTHON.helpers.keys())),
        _ARRAYS,
    ]


def _quick(expression: Expr) -> Guarded | None:
    """None if NumPy lacks one of its functions, or doubles one of its constants."""
    code = Guarded(NUMPY, NUMPY_COMPLEX, "python")
    try:
        code.assign("outcome", code.expression(expression))
    except UnsupportedError:
        return None
    return code


def _guarded(signature: Signature, expression: Expr) -> list[str]:
    quick, precise, names = _quick(expression), InMpmath(), signature.names
    loss = quick.loss_text(expression) if quick else ""
    text = precise.expression(expression)
    reals = ", ".join(str(x) for x in signature.arguments.values() if not x.is_integer)
    lines = [f"{name} = {decision}" for decision, name in precise.decisions.items()]
    lines += [f"[{reals}] = _near(nudge, {reals})"] * bool(reals) + [f"outcome = {text}"]
    first, second = f"_{signature.name}_quick", f"_{signature.name}_precise"
    arguments = f"{first if quick else 'None'}, {second}, _arrays({names})"
    return [
        _imports(quick, "mpmath as mp"),
        _public(signature, [f"outcome = _checked({arguments})"]),
        *([_function(first, names, quick.lines, f"outcome, {loss}")] if quick else []),
        _function(second, f"nudge, {names}".rstrip(", "), lines, "outcome"),
        f'''\
def _checked(quick, precise, arrays):
    """In doubles where they lose little, and in mpmath elsewhere."""
    shape = arrays[0].shape if arrays else ()
    with np.errstate(all="ignore"):
        values, loss = quick(*arrays) if quick and arrays else (0, np.inf)
        values = np.array(np.broadcast_to(values, shape), complex)
        good = (loss < {MOST_LOSS}) & np.isfinite(values) & (abs(values) > 1e-280)
    for index in map(tuple, np.argwhere(~good)):
        values[index] = _settled(precise, [x[index].item() for x in arrays])
    return values
''',
        _SETTLED,
        _ARRAYS,
    ]


def python_source(signature: Signature, expression: Expr) -> str:
    write = (
        _with_loops if needs_loops(expression) else _plain if is_benign(expression) else _guarded
    )
    return "\n\n".join(write(signature, expression)).rstrip("\n")

"""From what a recipe found to a `Derivation`: checked, and in the user's symbols."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ... import UndefinedError, UnsupportedError
from .._algebra.latex import latex
from .._algebra.rational import limited
from .._algebra.symbols import (
    Convolutions,
    Expr,
    Poisson,
    Ramp,
    alpha,
    period,
    rate,
    s,
    scale,
    spelled_out,
    t,
)
from .._export.derivation import Derivation
from .checks.claim import Subject
from .checks.verify import verify
from .private import Private
from .task import IN_LAPLACE, POSITIVE_RATE, Found, site_symbols


def found_by(recipe: Callable[[], Found]) -> Found:
    try:
        with limited():
            return recipe()
    except ZeroDivisionError:
        raise UnsupportedError(
            "the formula is singular for this model; give a symbol for one of its numbers"
        ) from None


def _is_singular(expression: Expr) -> bool:
    if isinstance(expression, sp.Integral | sp.Sum):
        return _is_singular(expression.function)
    infinite = expression in (sp.nan, sp.zoo, sp.oo, -sp.oo)
    return infinite or any(map(_is_singular, expression.args))


def finished(
    name: str,
    title: str,
    found: Found,
    subject: Subject,
    private: Private,
    values: dict[Expr, Expr],
) -> Derivation:
    """The check comes before `values`, which may be out of the numeric model's reach."""
    pinned = {x for claim in found.claims for x in claim.pins if name == "stationary-elliptic"}
    used = {x: y for x, y in values.items() if x in found.expression.free_symbols | pinned}
    expression, conditions = found.expression.subs(used, simultaneous=True), found.conditions
    stable = None if found.stable is None else found.stable.subs(values, simultaneous=True)
    requires = [relation.subs(values) for relation in (*found.requires, *private.requires)]
    if values.get(rate) == 0 and POSITIVE_RATE[0] in conditions:
        expression = sp.nan if stable is None else spelled_out(stable, Ramp, Poisson)
        conditions = tuple(c for c in conditions if c not in POSITIVE_RATE)
    if _is_singular(expression) or sp.false in requires:
        given = ", ".join(f"{x} = {private.revealed(y)}" for x, y in (used or values).items())
        raise UndefinedError(
            f"the formula for {name} is singular {f'at {given}' if given else 'for this model'}; "
            "`qrenewal value` gives its limit"
        )
    coordinates = [x for x in (t, s) if f"({x})" in found.left and x not in values]
    expression = private.revealed(spelled_out(expression, Convolutions), coordinates)
    forms = [x for x in (found.expression, found.stable) if x is not None]
    site = site_symbols(len(subject.centre)) if subject.centre else ()
    needs = [x for x in (*found.requires, *private.requires) if x.free_symbols <= subject.symbols]
    check = verify(forms, found.claims, subject, site, needs, private.names)

    general = (r"$t \geq 0$",) if "(t)" in found.left else IN_LAPLACE * ("(s)" in found.left)
    relations = [x.xreplace(private.names) for x in requires if x != sp.true]
    settings = [(x, y.xreplace(private.names)) for x, y in used.items()]
    signs = [
        y >= 0
        for x, y in settings
        if x in (rate, period, alpha, scale) and y.is_real is not False and not y.is_nonnegative
    ]
    if rate in used and latex(rate) in map(latex, private.names.values()):
        # The user's λ need not be the rate, so the conditions do not call it that.
        positive = f"${latex(used[rate].xreplace(private.names))} > 0$"
        conditions = tuple(positive if c in POSITIVE_RATE else c for c in conditions)
        settings = [(x, y) for x, y in settings if x != rate]
    conditions = (
        *(conditions or general),
        *(f"${latex(x)}$" for x in relations),
        *(f"${latex(x)} = {latex(y)}$" for x, y in settings if latex(x) != latex(y)),
        *private.conditions(expression),
    )
    return Derivation(
        name,
        title,
        found.left,
        expression,
        private.in_steps(dict.fromkeys(found.steps)),
        conditions,
        found.relation,
        None if stable is None else private.revealed(stable),
        check,
        (*relations, *signs),
        private.rounded_to,
    )

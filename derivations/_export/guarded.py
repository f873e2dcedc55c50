"""A formula in doubles, with a first-order bound on the accuracy that it loses."""

from __future__ import annotations

import sympy as sp

from .._algebra.symbols import Expr
from .languages import Language
from .statements import ATOM, Statements

# A value that may be off by more units of its last place than this, 1e-12, is computed again.
MOST_LOSS = 10_000


def _may_be_imaginary(x: Expr) -> bool:
    """As a frequency is where the motion is overdamped."""
    is_root = x.is_Pow and x.exp.is_Rational and x.exp.q == 2
    return bool(is_root and x.base.has(sp.Add) and not x.base.is_nonnegative)


class Guarded(Statements):
    """Each sum and each call is a variable part_k, off by up to loss_k units of its last place."""

    def __init__(self, language: Language, in_complex: Language, format: str) -> None:
        super().__init__(language, format)
        self._in_complex = in_complex
        self.complexes: list[str] = []
        self._parts: dict[Expr, tuple[str, Expr]] = {}

    def is_complex(self, x: Expr) -> bool:
        return x.has(sp.I) or any(map(_may_be_imaginary, x.atoms(sp.Pow)))

    def _language_for(self, x: Expr) -> Language:
        return self._in_complex if self.is_complex(x) else self.language

    def _size(self, x: Expr) -> str:
        return self._language_for(x).functions["Abs"].format(self.expression(x))

    def _is_part(self, x: Expr) -> bool:
        if isinstance(x, sp.floor) or (x.is_integer and not x.has(sp.Pow, sp.factorial)):
            return False
        is_root = x.is_Pow and not x.exp.is_Integer and not x.exp.could_extract_minus_sign()
        return bool(x.is_Add or x.is_Function or is_root)

    def _spelled(self, x: Expr) -> tuple[str, int]:
        if isinstance(x, sp.floor):
            return Statements(self.language, self.format).expression(x), ATOM
        if isinstance(x, sp.Piecewise | sp.Sum):
            raise self.refusal("this in doubles")
        return (self._part(x)[0], ATOM) if self._is_part(x) else super()._spelled(x)

    def loss(self, x: Expr) -> Expr:
        """A number, or a sum of the variables loss_k."""
        if self._is_part(x):
            return self._part(x)[1]
        if x.is_Mul:
            return sp.Add(len(x.args), *map(self.loss, x.args))
        if x.is_Pow:
            return (
                abs(x.exp) * (self.loss(x.base) + 1) if x.exp.is_Integer else self.loss(1 / x) + 1
            )
        return sp.S.Zero if x.is_Symbol or x.is_integer or isinstance(x, sp.floor) else sp.S.One

    def loss_text(self, x: Expr, more: int = 0) -> str:
        return Statements(self.language, self.format).expression(self.loss(x) + more, ATOM)

    def _part(self, x: Expr) -> tuple[str, Expr]:
        if x not in self._parts:
            values, losses = self._summed(x) if x.is_Add else self._called(x)
            name, loss = (f"{word}_{len(self._parts) + 1}" for word in ("part", "loss"))
            (self.complexes if self.is_complex(x) else self.reals).append(name)
            self.reals.append(loss)
            self._parts[x] = name, sp.Symbol(loss)
            size = self._size(x)
            self.add_up(name, values)
            self.add_up(loss, [text.replace("@", size) for text in losses])
            if x.is_Add:
                self.assign(loss, f"{loss} / {size}")
        return self._parts[x]

    def _summed(self, x: Expr) -> tuple[list[str], list[str]]:
        terms = x.as_ordered_terms()
        return self.terms(x), [f"{self._size(y)} * {self.loss_text(y, 1)}" for y in terms]

    def _called(self, x: Expr) -> tuple[list[str], list[str]]:
        """The loss is the argument's, times a bound on |u f'(u)/f(u)|. @ stands for |f(u)|."""
        u = x.args[0] if x.is_Pow else x.args[-1]
        if _may_be_imaginary(x) and x.exp != sp.S.Half:
            root = sp.Symbol(self._part(sp.sqrt(u))[0])
            value = self._in_complex.power.format(root, x.exp.p)
        elif isinstance(x, sp.factorial):
            value = super()._spelled(sp.gamma(u + 1, evaluate=False))[0]
        else:
            value = super()._spelled(x)[0]
        loss, size = self.loss_text(u, 1), self._size(u)
        if x.is_Pow and not x.exp.is_Number:
            log = self.language.functions["log"].format("@")
            own = f"{self.language.functions['Abs'].format(log)} * {self.loss_text(x.exp)}"
            return [value], [f"{self._size(x.exp)} * {loss}", own, "1"]
        factor = _AMPLIFIES.get(type(x), "(1 + 16 * {0})").format(size)
        factor = str(int(abs(x.exp)) + 1) if x.is_Pow else factor
        return [value], [f"{factor} * {loss}", "1"]


_AMPLIFIES = (
    {sp.exp: "{0}", sp.log: "1 / @", sp.Abs: "1", sp.atan: "1"}
    | dict.fromkeys((sp.sin, sp.cos, sp.sinh, sp.cosh), "{0} * (1 + 1 / @)")
    | dict.fromkeys((sp.tan, sp.tanh), "{0} * (@ + 1 / @)")
)

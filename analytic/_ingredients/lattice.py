"""Infinite lattices with any hoppings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, Self, SupportsComplex

from .._core.errors import InputError, LimitError
from .._core.exact import Number, each, is_many, quoted, show, whole
from .._core.limits import MAX_POINTS
from .entries import Parts, complex_parts
from .sites import Site
from .systems import BaseSystem

MAX_DIMENSIONS = 3
MAX_STEP = 100

Step = tuple[int, ...]
Hopping = Number | SupportsComplex | complex


class Hoppings(Mapping[Any, str]):
    """Each step's Δ as exact text; `parts` has its real and imaginary part, by tuples of steps."""

    def __init__(self, parts: dict[Step, Parts]) -> None:
        self.parts = dict(sorted(parts.items()))

    def __getitem__(self, step: Any) -> str:
        x, y = self.parts[step if isinstance(step, tuple) else (step,)]
        return show(x) + (f"{'+' if y > 0 else ''}{show(y)}j" if y else "")

    def __iter__(self) -> Iterator[Any]:
        return (step if len(step) > 1 else step[0] for step in self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def __hash__(self) -> int:
        return hash(tuple(self.parts.items()))

    def __repr__(self) -> str:
        return repr(dict(self))


class Lattice(BaseSystem):
    """An infinite lattice, H = −½ Σ_d Σ_n (Δ_d |n+d⟩⟨n| + h.c.), in one to three dimensions.

    A site is a tuple, or in one dimension an integer. Even moments are of the distance from the
    start, and odd ones are along an `axis`.

    Args:
        hoppings: Maps each step d, a tuple or in one dimension an integer, to its Δ_d, which may be
            complex. The step −d follows from d, and adds to it if it is listed too.
        start: The initial site; by default the origin.

    >>> round(Model(Lattice({1: 1, 2: 0.5})).msd(time=2), 9)  # Σ d² Δ_d² t²/2
    4.0
    >>> round(Model(Lattice.cubic(2)).occupation(site=(0, 0), time=1), 9)  # J₀⁴(1)
    0.342842453
    """

    _names_by_tuples = True

    def __init__(
        self, hoppings: Mapping[Any, Hopping], start: Number | Sequence[Number] | None = None
    ) -> None:
        if not isinstance(hoppings, Mapping) or not hoppings:
            raise InputError(
                "hoppings must map each step to its hopping, such as {1: 1, 2: 0.4} or "
                f"{{(1, 0): 1, (0, 1): 1}}, got {quoted(hoppings)}"
            )
        parts = {_step(d): complex_parts(x, f"hoppings[{quoted(d)}]") for d, x in hoppings.items()}
        if len(parts) < len(hoppings):
            raise InputError(f"hoppings lists a step twice, got {quoted(list(hoppings))}")
        if len(sizes := sorted(set(map(len, parts)))) > 1:
            raise InputError(f"the steps of hoppings must have as many axes, got {sizes}")
        self.hoppings, self._dimensions = Hoppings(parts), sizes[0]
        self.start = self._site((0,) * sizes[0] if start is None else start, "start")

    @classmethod
    def cubic(
        cls, dimensions: int, hopping: Hopping = 1, start: Number | Sequence[Number] | None = None
    ) -> Self:
        """The chain, the square or the cubic lattice: one `hopping` to each nearest neighbour.

        >>> Lattice.cubic(2).hoppings
        {(0, 1): '1', (1, 0): '1'}
        """
        axes = range(whole(dimensions, "dimensions", least=1, most=MAX_DIMENSIONS))
        return cls({tuple(int(i == axis) for i in axes): hopping for axis in axes}, start)

    @property
    def _hopping(self) -> Fraction | None:
        """The one real Δ that all steps have, if there is one."""
        (x, y), *others = set(self.hoppings.parts.values())
        return None if y or others else x

    def _site(self, value: Any, name: str) -> Site:
        axes = each(value, name, whole)
        if len(axes) != self._dimensions:
            form = (
                "an integer" if self._dimensions == 1 else f"a tuple of {self._dimensions} integers"
            )
            raise InputError(f"{name} must be {form} on this lattice, got {quoted(value)}")
        return axes if len(axes) > 1 else axes[0]

    def _sites(self, value: Any) -> tuple[tuple[Site, ...], bool]:
        if not is_many(value) or (isinstance(value, tuple) and not any(map(is_many, value))):
            return (self._site(value, "site"),), False
        if isinstance(value, range) and value[MAX_POINTS:]:
            raise LimitError(f"site has more values than the limit of {MAX_POINTS} in one call")
        return tuple(self._site(site, "site") for site in value), True


def _step(value: Any) -> Step:
    step = each(value, "a step of hoppings", whole)
    if not 1 <= len(step) <= MAX_DIMENSIONS:
        raise LimitError(f"a step must have 1 to {MAX_DIMENSIONS} axes, got {quoted(value)}")
    if not any(step):
        raise InputError("the step 0 is a constant energy, which changes nothing; leave it out")
    if max(map(abs, step)) > MAX_STEP:
        raise LimitError(f"the step {quoted(value)} is past the limit of {MAX_STEP} sites")
    return step

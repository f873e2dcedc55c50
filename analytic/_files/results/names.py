"""What other codes call the coordinates, the parameters and the value."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from ..._model.quantities import COORDINATES, QUANTITIES
from ..labels import AXES, Coordinate, Naming
from ..reader.text import Labels

_ALIASES = {
    "t": "time",
    "m": "site",
    "node": "site",
    "lambda": "rate",
    "λ": "rate",
    "delta": "hopping",
    "δ": "hopping",
    "n0": "start",
    "n_0": "start",
    "n₀": "start",
    "p": "order",
    **{f"{name}s": name for name in ("time", "site", "rate", "order", "attempt", "value")},
}
# What other codes call the axes of a site.
_ALIASES |= {
    alias: f"site_{axis}"
    for number, (axis, index) in enumerate(zip(AXES, "ijk", strict=True), 1)
    for stem in ("site", "m", "n", "x", "r")
    for alias in (
        axis,
        index,
        *(f"{stem}{gap}{end}" for gap in ("", "_") for end in (axis, number)),
    )
}
# These could mean other things, so they count only for a coordinate that nothing else gives.
_GUESSES = {
    "site": ("x", "n", "i", "j", "ms", "xs", "pos", "position", "level", "state"),
    "time": ("ts", "tlist", "tt", "tau"),
    "attempt": ("n", "k"),
    "order": ("n", "k"),
}
# A unit or a kind after a name, as in t/J, time_ns or site_index.
_SUFFIX = re.compile(r"/.*|_(?:[mµunpf]?s|sec|index|idx|id|number)$")
# Symbols for a result, such as P, P_m(t), <x^2> or |psi|^2.
_RESULT = re.compile(
    r"(?:p|pbar|s|f|rho|ρ)(?:_\w+)?|prob\w*|occ\w*|pop\w*|result|[|<⟨].*[>⟩2²]", re.IGNORECASE
)
_NOT_RESULT = re.compile(r"err|std|sigma|exact|ref", re.IGNORECASE)
# No longer text is the name of a column.
LONGEST_NAME = 200


def stem(cell: str) -> str:
    """A name without its column number, its unit or arguments, and LaTeX's marks."""
    text = re.sub(r"^(?:\d+[:)]|[(\[]\d+[)\]])\s*", "", cell[:LONGEST_NAME].strip(" \t'\"").lower())
    text = re.sub(r"\\(?:overline|bar|mathcal|mathrm)|[$\\{}]", "", text)
    return re.sub("[- ]", "_", re.sub(r"\s*[(\[].*[)\]]$", "", text))


class Names:
    """The names that a file of `quantity` may use.

    `known` lists its coordinates and the model's parameters. The file has to supply those in
    `open`, unless they are among the `axes` that the user has stated.
    """

    def __init__(
        self,
        quantity: str,
        naming: Naming,
        known: Collection[str],
        open: Sequence[str] = (),
        axes: Mapping[str, Sequence[Coordinate]] | None = None,
    ) -> None:
        self.quantity, self.naming, self.axes = quantity, naming, axes or {}
        self.known = list(dict.fromkeys(x for name in known for x in (name, *naming.columns(name))))
        self.labels: Labels = naming.knows if naming.covers("site") else None
        self.open = sorted({*self.axes, *open}, key=self.rank)

    @cached_property
    def _values(self) -> tuple[str, str]:
        return "value", self.quantity.replace("-", "_")

    def meaning(self, cell: str) -> str | None:
        """A coordinate, a parameter or "value", if the name says so beyond doubt."""
        if cell in self.known:
            return cell
        name = _ALIASES.get(stem(cell), stem(cell))
        if name == "order" and re.match(r"\W*[Pp]\(", cell):
            return None
        return name if name in self.known else "value" if name in self._values else None

    def rank(self, name: str) -> tuple[int, str]:
        """A key that sorts axes as in the model's own results: parameters first, sites last."""
        order = [*COORDINATES, "operator"]
        base = "site" if name.startswith("site_") else name
        return order.index(base) if base in order else -1, name

    def missing(self, meanings: Collection[str | None]) -> list[str]:
        """The open coordinates that these columns do not give."""
        return [
            name
            for name in self.open
            if not any(column in meanings for column in (name, *self.naming.columns(name)))
        ]

    def guess(self, cell: str, missing: Collection[str]) -> str | None:
        bare = _SUFFIX.sub("", stem(cell))
        meant = self.meaning(bare) if bare != stem(cell) else None
        return next((x for x in missing if x == meant or bare in _GUESSES.get(x, ())), None)

    def coordinates(self, cells: Sequence[str]) -> list[str | None]:
        """The meaning of each of a file's names, where it is certain or nothing else could fit."""
        found = list(map(self.meaning, cells))
        if found.count("order") > 1 or ("value" not in found and "order" not in self.open):
            found = [None if x == "P" else name for x, name in zip(cells, found, strict=True)]
        for name in self.missing(found):
            fitting = [i for i, x in enumerate(cells) if not found[i] and self.guess(x, [name])]
            if len(fitting) == 1:
                found[fitting[0]] = name
        return found

    def is_result(self, cell: str) -> bool:
        """Whether this is the value's name, or a usual symbol for it."""
        symbol = _RESULT.fullmatch(stem(cell)) and not _NOT_RESULT.search(cell)
        return self.meaning(cell) == "value" or bool(symbol)

    def results(self, cells: Sequence[str]) -> list[str]:
        """Those of the names left over that may stand for the value; one if that is clear."""
        others = [x for x in cells if x and stem(x).replace("_", "-") not in QUANTITIES]
        return list(filter(self.is_result, others)) or others

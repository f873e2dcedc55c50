"""The product dη in continuous time, where it is no convolution.

By Graf's addition theorem η = Σ β_m J_m(t), with

    β_m = ∫₀₊ φ [J_{b−m} + (−1)^m J_{b+m}] − 2 (−1)^m C J_m dt    for m ≥ 1.

These are integrals over the spectrum, of x^{m−1} times the factors of stages.py's nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from flint import arb_mat, arb_poly

from ...._core.balls import ball
from ...infinite.curves import padded
from .circle import Rule, Share, power_rows, power_sums
from .equation import FILTER
from .varied import ZERO, Varied, column, series_of, widened

# The places of the further factors of a node. NOISE with the mirror image of FILTER stands for
# J_m/|k|². SOURCE is mirrored and stands for φ; with it PLAIN stands for J_{m−1} + J_{m+1}, and
# SCATTERED for J_m (x^b − φ).
_NOISE, _PLAIN, _SCATTERED, _SOURCE = 2, 3, 4, 5


def _integrals(rule: Rule, shares: Sequence[Share], count: int) -> Varied:
    """Against the first powers of x, without the rule's error."""
    weights = list(zip(*((f.value, f.slope, drift) for f, drift in shares), strict=True))
    value, slope, drift = power_sums([node.base for node in rule.nodes], weights, count)
    return Varied(value, slope + drift.derivative().left_shift(1))


def _signed(integrals: Varied) -> Varied:
    """The series of 2 (−1)^m × the integral against x^{m−1}."""
    return integrals.map(lambda series: series(arb_poly([0, -1])) * arb_poly([0, -2]))


def _of_the_mean(rule: Rule, b: int, count: int) -> Varied:
    """The part of β that φ alone gives. The slow tails of its two terms cancel, so it is written

    ∫ φ* [J_{b−m} − (−1)^m J_{b+m} + 2 (−1)^m J_m (x^b − φ)] dθ,

    in which the first two make an alternating sum of pairs J_{n−1} + J_{n+1}.
    """
    plain, scattered = (
        widened(_integrals(rule, rule.products(own, _SOURCE), size), rule.error(0), size)
        for own, size in ((_PLAIN, count + b), (_SCATTERED, count))
    )

    def pair(n: int) -> Varied:
        if n > 0:
            return plain[n - 1]
        return ZERO if not n else pair(-n) if n % 2 else -pair(-n)

    sums = [ZERO, pair(b)]
    for m in range(2, count):
        last = pair(b + m - 1)
        sums.append(pair(b - m + 1) + (last if m % 2 else -last) - sums[m - 2])
    return series_of(sums) + _signed(scattered)


def _node_by_node(rule: Rule, shares: Sequence[Share], count: int, noise: Varied) -> Varied:
    """The integrals of Re v × J_m/|k|²."""
    weighted, known = [], noise.map(lambda x: x.truncate(len(rule.errors)))
    for node, (f, drift) in zip(rule.nodes, shares, strict=True):
        v = Varied(known.value(node.turn).real, known.slope(node.turn).real)
        weighted.append((f * v, drift * v.value))
    return _integrals(rule, weighted, count)


def _tabulated(
    rule: Rule, shares: Sequence[Share], count: int, length: int
) -> Callable[[Varied], Varied]:
    """The same as a matrix, which pays if it acts on many v."""
    known = min(length, len(rule.errors))
    turns = power_rows([node.turn for node in rule.nodes], known)
    cosines, values, slopes = arb_mat([[x.real for x in row] for row in turns]).transpose(), [], []
    for n, row in enumerate(power_rows([node.base for node in rule.nodes], count)):
        pairs = list(zip(shares, row, strict=True))
        values.append([(f.value * x).real for (f, _), x in pairs])
        slopes.append([((f.slope + n * drift) * x).real for (f, drift), x in pairs])
    matrix = Varied(values, slopes).map(lambda rows: arb_mat(rows) * cosines)
    return lambda noise: (matrix * column(noise, known)).map(lambda x: arb_poly(x.entries()))


class Graf:
    """From η and v to dη, given the series of each d J_m as `waves`.

    β_0 follows from η at ζ = 0, which is `green` × Σ β_m `x`^m.
    """

    def __init__(
        self,
        rule: Rule,
        waves: Sequence[Varied],
        green: Varied,
        x: Varied,
        b: int,
        length: int,
        often: bool,
    ) -> None:
        self.count = len(waves)
        # An integral that the rule takes as 0 may be so many times larger with a power of x.
        self.errors = [self.count * rule.error(n) for n in range(length)]
        self.first, share_of_first, columns = waves[0] * green.inverse(), waves[0], []
        for wave in waves:
            columns.append(wave - share_of_first)
            share_of_first *= x
        parts = Varied([y.value for y in columns], [y.slope for y in columns])
        self.waves = parts.map(lambda part: arb_mat([padded(y, length) for y in part]).transpose())
        self.of_the_mean = _of_the_mean(rule, b, self.count)
        given = rule, rule.products(_NOISE, FILTER), self.count
        self.integrals = _tabulated(*given, length) if often else partial(_node_by_node, *given)

    def __call__(self, eta: Varied, noise: Varied, driven: bool) -> Varied:
        terms = (zip(x.coeffs(), self.errors, strict=False) for x in (noise.value, noise.slope))
        error = sum((x * own for part in terms for x, own in part), ball(0))
        # The spectrum of C has V = 2 Re v, and β_m has −2 (−1)^m C.
        beta = _signed(widened(self.integrals(noise), error, self.count)).map(lambda x: -2 * x)
        product = self.waves * column(beta + self.of_the_mean if driven else beta, self.count)
        return product.map(lambda x: arb_poly(x.entries())) + self.first * eta[0]

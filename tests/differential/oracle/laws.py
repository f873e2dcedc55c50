"""Waiting laws, by the Laplace transforms p̃(z) of their densities in closed form."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from flint import acb, acb_poly, arb

from .arithmetic import accurately, mid, real

# e^−60 is far below the accuracy that a reference needs.
TAIL = 60


@dataclass(frozen=True)
class Law:
    """p̃(z) = Σ e^{−z delay} g(z) over the `pieces` {delay: g}.

    Unless the law has a `taylor` series, no g grows as Re z → −∞.
    """

    pieces: dict[Fraction, Callable[[acb], acb]]
    # A typical interval.
    scale: float
    # mean/variance. The renewal equation's poles lie in a parabola about this wide.
    sharpness: float
    # No interval is longer, but for a share e^−TAIL.
    end: float = math.inf
    # The survival function falls as e^{−tail_rate τ}.
    tail_rate: Fraction | float = 0
    finite_mean: bool = True
    # If every g is rational: how far from 0 the poles of g and of 1/(1 − g) lie.
    radius: float | None = None
    # A mixture of Erlang laws: (weight, shape, rate) for each.
    stages: tuple[tuple[Fraction, int, Fraction], ...] = ()
    # The one interval of periodic events, at the working precision.
    period: Callable[[], arb] | None = None
    # For a Gaussian tail: the density's derivatives at 0, up to a given order.
    taylor: Callable[[int], list[arb]] | None = None
    # The (interval, probability) of a discrete law. A lone atom that is missed comes again.
    atoms: tuple[tuple[Fraction, Fraction], ...] = ()

    @property
    def poisson_rate(self):
        (_, shape, rate), *others = self.stages or [(0, 0, 0)]
        return rate if shape == 1 and not others else None

    def atoms_until(self, time):
        (step, chance), *others = self.atoms
        if others or chance == 1:
            return [(age, p) for age, p in self.atoms if age <= time]
        return [(step * (n + 1), chance * (1 - chance) ** n) for n in range(time // step)]

    def transform(self, z):
        def whole(z):
            return sum((-z * real(delay)).exp() * g(z) for delay, g in self.pieces.items())

        return acb(1) if z.is_zero() else accurately(whole, z)

    def survival_transform(self, z):
        return (1 - self.transform(z)) / z

    def in_one_piece(self):
        return replace(self, pieces={Fraction(0): self.transform}, radius=None, taylor=None)

    def up_to(self, time, accuracy):
        """A law whose pieces do not grow, with the same density until `time` to `accuracy` bits."""
        if self.taylor is None:
            return self
        # The series of e^{−x²} has the terms x^{2n}/n!.
        x, n = float(time) / self.scale, 2
        while 2 * n * math.log(x) - math.lgamma(n + 1) > -accuracy:
            n += 1
        series = acb_poly(mid([0, *self.taylor(2 * n + 2)]).tolist())
        radius = (2 + math.sqrt(2 * n)) / self.scale
        return replace(self, pieces={Fraction(0): lambda z: series(1 / z)}, radius=radius)


def periodic(period, times_pi=False):
    def interval():
        return real(period) * (arb.pi() if times_pi else 1)

    length = float(period) * (math.pi if times_pi else 1)
    pieces = {Fraction(0): lambda z: (-z * interval()).exp()}
    atoms = () if times_pi else ((period, Fraction(1)),)
    return Law(pieces, length, math.inf, length, math.inf, period=interval, atoms=atoms)


def discrete(chances):
    pieces = {age: lambda z, p=p: acb(real(p)) for age, p in chances.items()}
    mean, atoms = sum(age * p for age, p in chances.items()), tuple(sorted(chances.items()))
    return Law(pieces, float(mean), math.inf, float(max(chances)), math.inf, atoms=atoms)


def geometric(chance, step):
    pieces = {step: lambda z: real(chance) / (1 - real(1 - chance) * (-z * real(step)).exp())}
    rate = -math.log1p(-chance) / step
    return Law(pieces, float(step / chance), math.inf, TAIL / rate, rate, atoms=((step, chance),))


def gamma(shape, rate, delay=Fraction(0)):
    """The gamma law, shifted by `delay`. The shape 1 is the exponential law."""
    mean = delay + shape / rate
    return Law(
        {delay: lambda z: (1 + z / real(rate)) ** -real(shape)},
        scale=float(mean),
        sharpness=float(mean * rate**2 / shape),
        end=float(delay + (TAIL + 3 * shape) / rate),
        tail_rate=rate,
        stages=((Fraction(1), int(shape), rate),) if shape == int(shape) and not delay else (),
    )


def exponential_mixture(weights, rates):
    pairs = list(zip(weights, rates, strict=True))
    return Law(
        {Fraction(0): lambda z: sum(real(w) / (1 + z / real(rate)) for w, rate in pairs)},
        scale=float(sum(w / rate for w, rate in pairs)),
        sharpness=float(max(rates)),
        end=float(TAIL / min(rates)),
        tail_rate=min(rates),
        stages=tuple((w, 1, rate) for w, rate in pairs),
    )


def piecewise(jumps, power):
    """The density Σ jump × (τ − edge)^(power − 1) for τ > edge, over {edge: jump}."""
    mean, square = (
        sum(c * (-e) ** (power + k) for e, c in jumps.items())
        * (-1) ** k
        * Fraction(math.factorial(k), math.factorial(power + k))
        for k in (1, 2)
    )
    return Law(
        {edge: lambda z, c=c: real(c) / z**power for edge, c in jumps.items() if c},
        scale=float(mean),
        sharpness=float(mean / (square - mean**2)),
        end=float(max(jumps)),
        tail_rate=math.inf,
        radius=float(jumps.get(0, 0)) ** (1 / power),
    )


def histogram(counts, edges):
    """One bin is the uniform law."""
    bins = zip(counts, pairwise(edges), strict=True)
    heights = [0, *(count / (high - low) / sum(counts) for count, (low, high) in bins), 0]
    return piecewise({e: b - a for e, (a, b) in zip(edges, pairwise(heights), strict=True)}, 1)


def triangular(low, peak, high):
    up, down = (2 / (high - low) / side for side in (peak - low, high - peak))
    return piecewise({low: up, peak: -up - down, high: down}, 2)


def power_law(alpha, scale, delay=Fraction(0)):
    """Lomax's law; with the delay `scale` it is Pareto's."""

    def g(z):
        x = z * real(scale)
        return real(alpha) * x.exp() * x.expint(real(alpha + 1))

    typical = float(delay + scale / alpha)
    return Law({delay: g}, typical, float((alpha + 1) / scale), finite_mean=alpha > 1)


def _scaled_erfc(x):
    """e^{x²} erfc x. FLINT's erfc underflows far to the right."""
    if x.real > 1000:
        return (x * x).hypgeom_u(0.5, 0.5) / arb.pi().sqrt()
    return (x * x).exp() * x.erfc()


def _gaussian_derivatives(scale, count):
    """Those of exp(−(τ/scale)²) at 0."""
    return [
        0 if k % 2 else (-1) ** (k // 2) * math.perm(k, k // 2) / real(scale) ** k
        for k in range(count + 1)
    ]


def _gaussian_tail(g, scale, taylor):
    width = float(scale)
    return Law({Fraction(0): g}, width, 4 / width, width * TAIL**0.5, math.inf, taylor=taylor)


def rayleigh(scale):
    """Weibull's law of shape 2."""

    def g(z):
        x = z * real(scale) / 2
        return 1 - arb.pi().sqrt() * x * _scaled_erfc(x)

    return _gaussian_tail(g, scale, lambda n: [-x for x in _gaussian_derivatives(scale, n + 1)[1:]])


def half_normal(sigma):
    def taylor(count):
        height = (2 / arb.pi()).sqrt() / real(sigma)
        derivatives = _gaussian_derivatives(sigma, count)
        return [height * x / 2 ** (k // 2) for k, x in enumerate(derivatives)]

    return _gaussian_tail(
        lambda z: _scaled_erfc(z * real(sigma) / arb(2).sqrt()), sigma * Fraction(7, 5), taylor
    )


def stretched_exponential(scale):
    """Weibull's law of shape 1/2."""

    def g(z):
        x = 1 / (2 * (z * real(scale)).sqrt())
        return arb.pi().sqrt() * x * _scaled_erfc(x)

    return Law({Fraction(0): g}, float(scale), float(1 / scale), float(scale * TAIL**2))


def levy(scale):
    pieces = {Fraction(0): lambda z: (-(2 * z * real(scale)).sqrt()).exp()}
    return Law(pieces, float(scale), float(1 / scale), finite_mean=False)


def inverse_gaussian(mean, shape):
    rate = shape / (2 * mean**2)
    pieces = {Fraction(0): lambda z: (real(shape / mean) * (1 - (1 + z / real(rate)).sqrt())).exp()}
    return Law(pieces, float(mean), float(2 * rate), float(TAIL / rate + 3 * mean), rate)


def inverse_gamma(alpha, scale):
    def g(z):
        root = (z * real(scale)).sqrt()
        return 2 * root ** real(alpha) * (2 * root).bessel_k(real(alpha)) / real(alpha).gamma()

    return Law(
        {Fraction(0): g}, float(scale / alpha), float(alpha**2 / scale), finite_mean=alpha > 1
    )

"""The rows of the table of routes, in the order in which table.py asks them."""

from __future__ import annotations

from typing import NamedTuple

from .query import Kind


class Route(NamedTuple):
    """`module` is asked about the queries of these `kinds` on those classes of `problems`.

    It is imported only then, so that one value on the chain needs neither NumPy nor SciPy.
    Neighbouring rows that are each a `rival` reach the same accuracy, so cost alone orders them.
    Without `irregular`, it is not asked about discrete laws of more than one interval. With
    `idle`, it is asked only where a share of the events does nothing.
    """

    module: str
    name: str
    problems: str
    kinds: tuple[Kind, ...]
    methods: tuple[str, ...] = ("auto",)
    rival: bool = False
    irregular: bool = True
    idle: bool = False


STATIONARY_FORMS = ("legendre", "hypergeometric", "integral")
METHODS = ("auto", "direct", *STATIONARY_FORMS)

_IN_TIME: tuple[Kind, ...] = ("evolution",)
_TOTALS: tuple[Kind, ...] = ("detection-probability", "detection-attempts", "detection-time")
_DETECTION: tuple[Kind, ...] = ("detection-at", *_TOTALS)
_LATE: tuple[Kind, ...] = ("stationary", "decay-rate", *_DETECTION)
_RENEWAL: tuple[Kind, ...] = ("evolution", *_LATE)
_CHAIN: tuple[Kind, ...] = ("evolution", "stationary", "decay-rate", "relaxation")

# The classes of problems, by name so that none has to be imported. A test holds the names.
_ANY, _ON_CHAIN, _LATTICE, _SITES = "Problem", "ChainProblem", "LatticeProblem", "SiteProblem"
_CLOSED, _OPEN, _NESTED = "FiniteProblem", "OpenProblem", "NestedProblem"
_FOLLOWED, _FINITE = f"{_OPEN} {_NESTED}", f"{_CLOSED} {_OPEN} {_NESTED}"

# fmt: off
ROUTES = (
    Route("thinning", "the events that act, under their own law", _ANY, (*_RENEWAL, "relaxation", "laplace"), METHODS, idle=True),
    Route("density", "the slope of the survival", _ANY, ("detection-density",)),
    Route("chain.direct", "the paper's formulas in mpmath", _ON_CHAIN, _CHAIN, METHODS[1:]),
    Route("chain.proven", "Bessel series and pole residue in ball arithmetic", _ON_CHAIN, _CHAIN),
    Route("probed.route", "amplitudes at the detector in ball arithmetic", _ON_CHAIN, (*_IN_TIME, *_DETECTION)),
    Route("infinite.route", "Bessel functions, series and quadrature in ball arithmetic", _ON_CHAIN, (*_RENEWAL, "relaxation")),
    Route("few_events", "a bound on the probability of so few events", _ANY, _IN_TIME, irregular=False),
    Route("flights.ladder", "poles next to the harmonics of Bloch's frequency", _ON_CHAIN, _IN_TIME, irregular=False),
    Route("flights.zeno", "leading pole of the renewal equation", _ON_CHAIN, _IN_TIME, irregular=False),
    Route("flights.chain", "renewal equation on Bessel functions", _ON_CHAIN, _RENEWAL),
    Route("chain.detection", "spectral integrals", _ON_CHAIN, _DETECTION),
    Route("chain.light_cone", "a ring wider than the light cone", _ON_CHAIN, (*_IN_TIME, *_DETECTION)),
    Route("lattice.from_chain", "the chain as a lattice", _ON_CHAIN, _RENEWAL),
    Route("probed.floats", "amplitudes at the detector in fixed-point numbers", _ON_CHAIN, _IN_TIME),
    Route("flights.sites", "renewal equation on the system's own amplitudes", _SITES, _RENEWAL),
    Route("lattice.as_chain", "the chain", _LATTICE, (*_RENEWAL, "relaxation"), METHODS),
    Route("probed.route", "amplitudes at the detector in ball arithmetic", _LATTICE, (*_IN_TIME, *_DETECTION)),
    Route("infinite.route", "Bessel functions, series and quadrature in ball arithmetic", _LATTICE, (*_RENEWAL, "relaxation")),
    Route("lattice.renewal", "renewal equation on the lattice's waves", _LATTICE, _RENEWAL),
    Route("lattice.dephasing", "renewal equation for each wave number", _LATTICE, _RENEWAL),
    Route("probed.floats", "damped waves on arcs through the band", _LATTICE, _TOTALS),
    Route("lattice.detection", "amplitudes at the detector", _LATTICE, _RENEWAL),
    Route("lattice.torus", "a torus wider than the light cone", _LATTICE, _RENEWAL),
    Route("probed.floats", "damped waves on arcs through the band", _LATTICE, ("detection-at",)),
    Route("flights.eigenbasis", "renewal equation in the eigenbasis", _CLOSED, _IN_TIME, rival=True),
    Route("flights.krylov", "renewal equation in Krylov spaces", _CLOSED, _IN_TIME, rival=True),
    Route("finite.generator", "master equation", _CLOSED, _IN_TIME, rival=True),
    Route("finite.wave_functions", "wave functions from period to period", _CLOSED, _IN_TIME, rival=True),
    Route("finite.periodic", "powers of one period", _CLOSED, _IN_TIME, rival=True),
    Route("finite.attempts", "attempt by attempt", _CLOSED, ("detection-at",)),
    Route("finite.digits", "propagator in ball arithmetic", _CLOSED, (*_IN_TIME, "detection-at"), irregular=False),
    Route("certified.propagator", "propagator in ball arithmetic", _CLOSED, (*_IN_TIME, "detection-at"), irregular=False),
    Route("finite.memory", "renewal equation for the density matrix", _CLOSED, _IN_TIME, irregular=False),
    Route("finite.histogram", "Fourier series on a Bromwich line", _CLOSED, _IN_TIME, irregular=False),
    Route("finite.line", "Filon's rule on a Bromwich line", _CLOSED, _IN_TIME, irregular=False),
    Route("finite.laplace", "Laplace-domain propagator", _CLOSED, ("laplace",)),
    Route("flights.eigenbasis", "renewal equation in the Laplace domain", _CLOSED, ("laplace",)),
    Route("late.stationary", "fixed point of one interval", _CLOSED, ("stationary",)),
    Route("late.decay", "leading pole of the propagator", _CLOSED, ("decay-rate",)),
    Route("flights.krylov", "poles of the renewal equation in Krylov spaces", _CLOSED, ("stationary", "decay-rate")),
    Route("late.returns", "Kac's lemma on a ring", _CLOSED, ("detection-attempts", "detection-time")),
    Route("late.detection", "linear system on the bright states", _CLOSED, _TOTALS),
    Route("flights.krylov", "absorption in Krylov spaces", _CLOSED, _DETECTION),
    Route("flights.sharp", "renewal equation in an eigenbasis of high precision", _CLOSED, (*_IN_TIME, "laplace")),
    Route("open.reductions", "an equivalent model", _OPEN, _RENEWAL),
    Route("nested.merged", "both kinds of events in one stream", _NESTED, (*_RENEWAL, "relaxation", "laplace")),
    Route("open.absorbing", "Lyapunov's equation on the bright states", _OPEN, ("decay-rate", "detection-probability", "detection-time")),
    Route("open.stages", "linear algebra on the master equation", _FOLLOWED, (*_LATE, "laplace")),
    Route("open.precise", "the master equation at high precision", _FOLLOWED, ("stationary", *_TOTALS)),
    Route("open.modes", "leading pole in the modes of the flight", _FOLLOWED, ("decay-rate",), rival=True),
    Route("open.renewal", "renewal equation on flights followed step by step", _FOLLOWED, (*_RENEWAL, "laplace"), rival=True),
    Route("open.generator", "master equation with jumps", _FOLLOWED, _IN_TIME, rival=True),
    Route("open.march", "density matrices from date to date", _FINITE, (*_IN_TIME, "detection-at"), rival=True),
    Route("open.counting", "a copy of the state for each count of attempts", _NESTED, ("detection-at", "detection-attempts")),
    Route("nested.renewal", "renewal equation on the inner model's curves", _NESTED, (*_RENEWAL, "laplace")),
    Route("certified.waves", "renewal equation on sums of waves in ball arithmetic", _CLOSED, _IN_TIME, irregular=False),
    Route("certified.route", "exact invariant spaces and ball arithmetic", _FINITE, (*_RENEWAL, "laplace", "detection-density")),
    Route("certified.inversion", "Laplace transform at high precision", _FINITE, (*_IN_TIME, "detection-density"), irregular=False),
    Route("certified.relaxation", "the difference from the stationary state", _FINITE, ("relaxation",)),
    Route("deviation", "renewal equation without its stationary mode", f"{_FINITE} {_ON_CHAIN} {_LATTICE}", ("relaxation",)),
    Route("relaxation", "the difference from the stationary state in float64", _ANY, ("relaxation",)),
    Route("namesake", "the built-in law of the same family", _ANY, ("relaxation", "decay-rate")),
)
# fmt: on

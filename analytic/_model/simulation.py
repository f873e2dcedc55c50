"""A quantity as an average over sampled histories."""

from __future__ import annotations

import secrets
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.errors import InputError, UnsupportedError
from .._core.exact import whole
from .._core.spelling import require_choice
from .._ingredients.interrupted import Interrupted
from .._sampler.histories import Sums
from .._sampler.run import SCHEMES, require_feasible, sample
from .._solvers.existence import require_defined
from .quantities import QUANTITIES
from .request import Request

MAX_REALIZATIONS = 10**9
DEFAULT_REALIZATIONS = 4000


@dataclass(frozen=True, eq=False)
class Simulation:
    """Sampled values, shaped like the exact ones.

    `effective_size` is (Σ|x|)²/Σ|x|² for each value: the number of histories that carry it.
    Where that is below a few dozen, `stderr` is itself unreliable. `seed` repeats the run.

    >>> run = Model(Ring(8), Reset(), Exponential(1)).simulate(site=[0, 1], time=2, seed=1)
    >>> run.mean.shape, run.stderr.shape, run.realizations, run.seed, run.scheme
    ((2,), (2,), 4000, 1, 'plain')
    """

    mean: Any
    stderr: Any
    effective_size: Any
    realizations: int
    seed: int
    scheme: str


def _require_linear(request: Request) -> None:
    """Refuse what is not an average over histories."""
    if not request.queries:
        raise InputError("there is nothing to sample: a list of coordinates is empty")
    first = request.queries[0]
    if first.kind == "detection-probability":
        raise InputError("the sampler needs a value for attempt; it does not give the total")
    linear = first.readout.kind != "purity" and not request.conditional
    if first.kind not in ("evolution", "detection-at") or not linear:
        raise UnsupportedError(
            f"{'a conditional ' * request.conditional}{request.name} is not an average over "
            "histories of finite length; the sampler gives occupation, term, survival, mean, msd, "
            "moment, expectation, density-matrix, and detection-probability at given attempts"
        )


def simulate(
    model: Interrupted,
    quantity: str,
    arguments: dict[str, Any],
    realizations: int,
    seed: int | None,
    scheme: str,
    executor: Executor | None,
) -> Simulation:
    if quantity == "occupation" and arguments.get("attempt") is not None:
        quantity = "detection-probability"
    try:
        request = Request(model, quantity, **arguments)
    except InputError:
        # Other methods take the quantity first; this one takes the site.
        if isinstance(site := arguments.get("site"), str) and site.replace("_", "-") in QUANTITIES:
            raise InputError(f"simulate takes the site first; write quantity={site!r}") from None
        raise
    realizations = whole(realizations, "realizations", least=2, most=MAX_REALIZATIONS)
    seed = secrets.randbits(63) if seed is None else whole(seed, "seed", least=0)
    require_choice(scheme, "scheme", SCHEMES)
    _require_linear(request)
    runs = []
    for query in request.queries:
        require_defined(request.problem, query)
        runs.append(sample(request.problem, query, realizations, seed, scheme, executor))
    parts, used = [sums for sums, _ in runs], runs[-1][1]
    _, mean, magnitude, spread, doubt = Sums.joined(parts)
    deviation = spread / np.sqrt(realizations)
    root_square = np.hypot(np.abs(mean), deviation)
    effective = realizations * (magnitude / np.where(root_square, root_square, 1)) ** 2
    stderr = np.hypot(deviation / np.sqrt(realizations - 1), doubt)
    mean, stderr, effective = map(request.shaped, (mean, stderr, effective))
    return Simulation(mean, stderr, effective, realizations, seed, used)


def sampling_seconds(request: Request) -> float | None:
    """The rough cost of sampling the request, or None if the sampler does not take it."""
    try:
        _require_linear(request)
        return sum(
            require_feasible(request.problem, q, DEFAULT_REALIZATIONS) for q in request.queries
        )
    except InputError:
        return None

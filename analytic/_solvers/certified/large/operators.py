"""The exact operators of a large system, and the subspaces that they leave invariant."""

from __future__ import annotations

from flint import fmpq_mat

from ...._ingredients.ball_algebra import as_array
from ..invariant import invariant_space
from ..maps import lindblad_of
from ..parts import parts_of
from ..rational import Exact, density_of, projector_on, total
from ..setting import Setting
from .motion import Motion


def lindblad(setting: Setting) -> tuple[Exact, list[Exact]]:
    return lindblad_of(setting.levels.system)


def motion_of(setting: Setting) -> Motion:
    return Motion(*setting.once(lindblad))


def transposed_motion(setting: Setting) -> Motion:
    drift, jumps = setting.once(lindblad)
    drift, *jumps = (Exact(x.real.transpose(), x.imag.transpose()) for x in (drift, *jumps))
    return Motion(drift, jumps)


def _projector(operators: list[Exact], seeds: list[Exact]) -> Exact | None:
    """On the smallest space that holds the seeds and that the operators keep; None for all.

    One mixture of the jumps mostly reaches everything, and sooner.
    """
    start = Exact.joined(seeds).span()[0].doubled()
    for maps in ([operators[0], total(x * k for k, x in enumerate(operators))], operators):
        basis = invariant_space([x.doubled() for x in maps], start)[0]
        if basis.ncols() == basis.nrows():
            return None
    parts = (fmpq_mat(as_array(basis)[first::2].tolist()) for first in (0, 1))
    return projector_on(Exact(*parts).span()[0])


def reached_by(setting: Setting) -> Exact | None:
    (drift, jumps), parts = setting.once(lindblad), setting.once(parts_of)
    assert parts is not None
    states = [setting.levels.initial, *(x.state for x in parts.outcomes)]
    seeds = [*(density_of(x).span()[0] for x in states), *(x.span for x in parts.cuts)]
    return _projector([drift, *jumps], seeds)


def _bright_in(setting: Setting) -> Exact | None:
    """All that can lead to a detector or to a loss."""
    (drift, jumps), parts = setting.once(lindblad), setting.once(parts_of)
    assert parts is not None
    loss = total([drift, drift.dagger, *(x.dagger * x for x in jumps)])
    return _projector([x.dagger for x in (drift, *jumps)], [loss, *(x.span for x in parts.cuts)])


def draining(setting: Setting) -> Exact | None:
    """The space on which the histories that end in a loss are summed; None for all."""
    parts = setting.once(parts_of)
    assert parts is not None
    return _bright_in(setting) if parts.detects else setting.once(reached_by)


def is_sealed(setting: Setting) -> bool:
    """Whether no flight leaves that space."""
    (drift, jumps), within = setting.once(lindblad), setting.once(draining)
    images = (x * within for x in (drift, *jumps))
    return within is None or not any(x - within * x for x in images)

"""The density of the time of detection, against the master equation and closed forms."""

import math

import numpy as np
import pytest
from liouville import P0, P1, Stages, X, close, lindbladian, sandwich
from scipy import linalg, stats

import qrenewal as qr

TIMES = [0, 0.01, 1.5, 12]


@pytest.mark.parametrize("loss", [0 * P1, 0.3 * np.eye(2) + P1])
@pytest.mark.parametrize(
    ("law", "stages"), [(qr.Exponential(1), 1), (qr.Gamma(3, 1), 3), (stats.expon(), 1)]
)
def test_against_the_master_equation(loss, law, stages):
    exact = Stages(lindbladian(X, loss=loss)).interrupted(sandwich([P0]), stages, 1)
    rates = -np.eye(2).ravel() @ exact.outward @ exact.matrix
    density = [(rates @ linalg.expm(exact.matrix * t)[:, 0]).real for t in TIMES]
    model = qr.Model(qr.System(X, loss=loss), qr.Detection(1), law)
    assert close(model.estimate("detection_density", time=TIMES), density)


def test_before_a_second_attempt_it_is_the_law_times_the_arrival():
    times = np.array([0.5, 1, 1.25, 1.999])
    model = qr.Model(qr.System(X), qr.Detection(1), qr.Uniform(1, 3))
    assert close(
        model.estimate("detection_density", time=times), (times >= 1) * np.sin(times) ** 2 / 2
    )


def test_a_singular_law_at_the_start():
    assert qr.Model(qr.System(X), qr.Detection(0), qr.Weibull(0.5)).detection_density(0) == math.inf
    assert qr.Model(qr.System(X), qr.Detection(1), qr.Weibull(0.5)).detection_density(0) == 0


@pytest.mark.parametrize("interaction", [qr.Detection(1), qr.Projection(0)])
def test_on_the_chain_it_is_the_rate_times_what_an_event_discards(interaction):
    model = qr.Model(qr.Chain(), interaction, qr.Exponential(2))
    there = model.occupation(interaction.target, TIMES)
    discarded = there if isinstance(interaction, qr.Detection) else model.survival(TIMES) - there
    assert close(model.estimate("detection_density", time=TIMES), 2 * discarded)


def test_regular_probing_has_no_density():
    with pytest.raises(qr.UndefinedError, match=r"detection_probability\(attempt\)"):
        qr.Model(qr.System(X), qr.Detection(1), qr.Periodic(1)).detection_density(1)

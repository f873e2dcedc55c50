"""The averaged stationary state under a geometric law that lasts thousands of steps."""

import pytest

import qrenewal as qr
from qrenewal._solvers.infinite import steps


@pytest.mark.parametrize(
    ("system", "step"),
    [(qr.Chain(), 2), (qr.Chain(), "3.14"), (qr.Chain(field_amplitude=2), 1)],
)
def test_late_forms_agree_with_following_every_step(system, step, monkeypatch):
    """At the step 3.14, the wave of J² nearly keeps step with the law."""
    model = qr.Model(system, qr.Reset(), qr.Geometric("0.1", step))
    followed = model.stationary(1, average=True, digits=15)
    monkeypatch.setattr(steps, "_LATE_VALUES", 0)
    assert abs(model.stationary(1, average=True, digits=15) / followed - 1) < 1e-14

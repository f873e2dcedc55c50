"""Arb's quadrature loses no exception."""

import signal

import pytest
from flint import arb

from qrenewal._core.integral import integrate

TOLERANCE = arb(1e-15)


def fail():
    raise KeyboardInterrupt


@pytest.mark.parametrize("interrupt", [fail, lambda: signal.raise_signal(signal.SIGINT)])
@pytest.mark.parametrize("moment", [1, 5, 12])
def test_an_interrupt_is_raised_and_gives_no_ball(interrupt, moment):
    calls, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    def integrand(x, _):
        calls.append(x)
        if len(calls) == moment:
            interrupt()
        return x.exp()

    try:
        with pytest.raises(KeyboardInterrupt):
            integrate(integrand, 0, 1, TOLERANCE, TOLERANCE)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert len(calls) == moment


def test_the_value():
    value = integrate(lambda x, _: x.exp(), 0, 1, TOLERANCE, TOLERANCE)
    assert value.real.overlaps(arb(1).expm1())
    assert value.rad() < 1e-13

"""`compare` of models with symbols, and of expectations. H = wσx turns the spin by 2wt."""

import numpy as np
import pytest
import sympy

import qrenewal as qr

W = sympy.Symbol("w", positive=True)
SPIN = qr.Model(qr.System([[0, W], [W, 0]]))
Z, RAISING = np.diag([1, -1]), np.array([[0, 1], [0, 0]])
RATES, TIMES = np.array([1, 2]), np.array([0.3, 0.7, 1.1])
ANGLES = np.outer(RATES, TIMES)


def test_a_symbol_is_an_axis_or_a_column():
    stays = np.cos(ANGLES) ** 2
    assert qr.compare(stays, SPIN, "occupation", w=RATES, time=TIMES, site=0)
    assert qr.compare({"w": RATES, "t": TIMES, "P": stays}, SPIN, "occupation", site=0)
    wrong = qr.compare(1 - stays, SPIN, "occupation", w=RATES, time=TIMES, site=0)
    assert wrong.misses == 6 and "off by one" in wrong.explanation
    with pytest.raises(qr.InputError, match="holds the symbol w"):
        qr.compare(stays[0], SPIN, "occupation", time=TIMES, site=0)


def test_expectations_may_be_complex():
    model, options = SPIN.replace(w=1), {"operator": [Z, RAISING], "time": TIMES}
    values = np.column_stack([np.cos(2 * TIMES), -0.5j * np.sin(2 * TIMES)])
    assert qr.compare(values[:, 0].real, model, "expectation", operator=Z, time=TIMES)
    for rtol in (1e-9, 1e-13):
        assert qr.compare(values, model, "expectation", rtol=rtol, **options)
    wrong = qr.compare(values.conj(), model, "expectation", **options)
    assert wrong.misses == 3 and wrong.rows[0].point["operator"] == 1
    assert wrong.rows[0].value.endswith("j") and wrong.rows[0].reference.endswith("j")
    with pytest.raises(qr.InputError, match="needs a value for operator"):
        qr.compare(values[:, 0], model, "expectation", time=TIMES)


@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.parametrize("operator", [Z, [Z, RAISING], {"z": Z, "up": RAISING}])
def test_a_sweep_knows_its_symbols_and_operators(operator, digits):
    table = qr.sweep(SPIN, "expectation", operator=operator, w=RATES, time=TIMES, digits=digits)
    assert qr.compare(table)
    assert not qr.compare(table, qr.Model(qr.System([[0, 2 * W], [2 * W, 0]])))

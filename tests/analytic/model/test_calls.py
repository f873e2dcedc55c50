"""`explain`, `replace`, several operators at once, stationary expectation values, and progress."""

import math

import numpy as np
import pytest
import qutip
import scipy.stats
from scipy import sparse

import qrenewal as qr
from qrenewal._core import progress as drawing
from spins import X, Y, Z, ising, measured
from support import DAMPING, QUBIT, agree

RESETS = qr.Model(qr.Chain(), qr.Reset(), qr.Exponential(1))


def test_an_explanation_names_the_route_and_its_accuracy():
    proven = RESETS.explain("msd", time=1, digits=20)
    assert proven and proven.accuracy == "proven" and proven.route in str(proven)
    estimated = qr.Model(QUBIT, DAMPING, qr.Weibull(2)).explain("density_matrix", time=3)
    assert estimated.accuracy == "estimated" and "proven" not in str(estimated)


def test_an_explanation_gives_the_reason_that_the_call_would_raise():
    running, in_float64 = qr.Chain(1, 0, 1, 2, "runs"), scipy.stats.weibull_min(2)
    for model, quantity, arguments, accuracy in (
        (qr.Model(qr.Chain(), qr.Reset(), qr.Lomax(0.5)), "stationary", {"site": 0}, None),
        (qr.Model(qr.Chain(), qr.Reset(), in_float64), "msd", {"time": 1, "digits": 20}, None),
        (qr.Model(running, qr.Projection(), in_float64), "survival", {"time": 1}, "sampled"),
    ):
        explanation = model.explain(quantity, **arguments)
        with pytest.raises(qr.InputError) as refusal:
            getattr(model, quantity)(**arguments)
        assert not explanation and explanation.accuracy == accuracy
        assert explanation.reason == str(refusal.value)
    with pytest.raises(qr.InputError, match="did you mean occupation"):
        RESETS.explain("ocupation")


def test_explaining_computes_nothing(monkeypatch):
    monkeypatch.setattr(np.linalg, "eigh", None)
    for interaction in (qr.Reset(), qr.Detection(3), qr.Kraus(measured(0, 9))):
        model = qr.Model(qr.System(ising(9)), interaction, qr.Exponential(1))
        assert model.explain("occupation", site=0, time=10).seconds > 0
        late = "decay_rate" if isinstance(interaction, qr.Detection) else "stationary_state"
        assert model.explain(late).seconds > 0


def test_explain_on_the_command_line(cli):
    for command in ("value", "table"):
        done = cli(f"{command} msd --protocol reset --rate 1 --time 2 --digits 20 --explain")
        assert done.status == 0 and "accuracy: proven" in done.out
        done = cli(f"{command} decay-rate --protocol reset --rate 1 --explain")
        assert done.status == 2 and "no decay rate" in done.out


def test_replace_takes_the_names_of_set():
    assert RESETS.replace(rate=2, hopping="1/3", target=4) == qr.Model(
        qr.Chain("1/3"), qr.Reset(4), qr.Exponential(2)
    )
    assert RESETS.replace() == RESETS and RESETS.waiting.rate == 1
    assert qr.Model(qr.Ring(4)).replace(ring=9).system.sites == 9
    driven = RESETS.replace(field_amplitude=1, field_frequency=2, field_phase="runs")
    assert driven.system == qr.Chain(1, 0, 1, 2, "runs")
    with pytest.raises(qr.InputError, match="did you mean rate"):
        RESETS.replace(rates=2)
    with pytest.raises(qr.InputError, match="rate must be positive"):
        RESETS.replace(rate=-1)


@pytest.mark.parametrize(
    "operators",
    [
        [X, Y, Z],
        np.array([X, Y, Z]),
        (X.tolist(), Y.tolist(), Z.tolist()),
        [qutip.sigmax(), sparse.csr_array(Y), Z],
    ],
)
def test_several_operators_make_the_last_axis(operators):
    model, times = qr.Model(qr.System(X / 2)), np.array([1.0, 2])
    right = np.stack([0 * times, -np.sin(times), np.cos(times)], axis=1)
    np.testing.assert_allclose(model.expectation(operators, times), right, atol=1e-14)
    assert model.expectation(operators, 1).shape == (3,)
    run = model.simulate(time=times, quantity="expectation", operator=operators, realizations=2)
    np.testing.assert_allclose(run.mean, right, atol=1e-14)


def test_a_list_of_one_operator_keeps_its_axis():
    model = qr.Model(qr.System(X / 2))
    assert model.expectation([Z], 1).shape == (1,) and model.expectation(
        Z.tolist(), 1
    ) == pytest.approx(math.cos(1))
    assert agree(model.expectation([Z, 2 * Z], 0, digits=20), [1, 2], 20)
    with pytest.raises(qr.InputError, match="operator"):
        model.expectation([Z, np.eye(3)], 1)


def test_stationary_expectation_values():
    """Under resets at the rate λ, ⟨Z⟩ = λ²/(λ² + 1) and ⟨Y⟩ = −λ/(λ² + 1)."""
    model = qr.Model(qr.System(X / 2), qr.Reset(), qr.Exponential(0.5))
    np.testing.assert_allclose(model.stationary_expectation([Y, Z]), [-0.4, 0.2])
    assert agree(model.stationary_expectation(5 * Z, digits=30), 1, 30)
    damped = qr.Model(QUBIT, DAMPING, qr.Uniform(0.5, 1.5))
    assert damped.stationary_expectation(X) == pytest.approx(damped.expectation(X, 150), abs=1e-10)


def test_progress_is_drawn_only_when_asked_for(capsys, monkeypatch):
    monkeypatch.setattr(drawing, "_QUIET_SECONDS", 0)
    model = qr.Model(qr.Ring(8), qr.Reset(), qr.Exponential(1))
    quiet = model.simulate(0, 2, seed=1)
    assert capsys.readouterr() == ("", "")
    with qr.progress():
        drawn = model.simulate(0, 2, seed=1)
    out, err = capsys.readouterr()
    assert drawn.mean == quiet.mean and not out
    assert "histories [#" in err and err.endswith(" \r")


@pytest.mark.parametrize(
    ("rate", "quantity", "arguments"),
    [
        (1e20, "occupation", {"site": 0, "time": 1, "digits": 20}),
        (1, "term", {"order": 1, "site": 0, "time": 1e7, "digits": 20}),
        (1e-9, "occupation", {"site": 0, "time": 1e7, "digits": 20}),
        (1, "occupation", {"site": 0, "time": 1e4, "method": "direct"}),
    ],
)
def test_an_explanation_knows_the_chains_limits(rate, quantity, arguments):
    assert "limit" in RESETS.replace(rate=rate).explain(quantity, **arguments).reason


def test_a_table_is_explained_at_the_cost_of_all_its_rows(cli):
    line = "table occupation --protocol reset --rate 1 --site 0:999 --digits 30 --explain --time"
    assert "hours" in cli(f"{line} 1:1000").out and "hours" not in cli(f"{line} 1").out


def test_a_mistyped_argument_is_named():
    with pytest.raises(qr.InputError, match="does not take tim; did you mean time"):
        RESETS.explain("msd", tim=1)

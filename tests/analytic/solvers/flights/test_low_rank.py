"""Every form of low rank, on every flight of a finite system."""

import numpy as np
import pytest
from routes import by_route, by_stages

import qrenewal as qr
from qrenewal._solvers.flights import krylov
from support import gaussian, hermitian, isometry, liouvillian, mixed

SIZE, TIMES = 4, [0, 0.3, 4]
LAWS = [qr.Exponential(0.7), qr.Gamma(2, 1.3), qr.Periodic(0.75)]
FORMS = ["reset", "state", "plane", "space", "measure", "measure and lose", "two rows"]


@pytest.fixture(autouse=True)
def krylov_at_any_size(monkeypatch):
    monkeypatch.setattr(krylov, "FEWEST_LEVELS", 0)


def interaction(rng, form):
    """An interaction and its Kraus operators."""
    if form == "reset":
        target = mixed(rng, SIZE)
        columns = np.linalg.cholesky(target).T
        return qr.Reset(target), [np.outer(a, row) for a in columns for row in np.eye(SIZE)]
    if form in ("state", "plane", "space"):
        basis = isometry(rng, SIZE, FORMS.index(form))
        return qr.Projection(list(basis.T)), [basis @ basis.conj().T]
    if form == "two rows":
        rows = isometry(rng, 2 * SIZE, SIZE).reshape(SIZE, 2, SIZE)
        operators = list(np.pad(rows, [(0, 0), (0, SIZE - 2), (0, 0)]))
    else:
        found = isometry(rng, SIZE, SIZE if form == "measure" else SIZE - 1).T
        prepared = [isometry(rng, SIZE, 1) for _ in range(2)]
        operators = [np.outer(prepared[i % 2], v.conj()) for i, v in enumerate(found)]
    return qr.Kraus(operators), operators


def drawn(form, law):
    rng = np.random.default_rng([FORMS.index(form), LAWS.index(law)])
    h, rho = hermitian(rng, SIZE), mixed(rng, SIZE)
    event, operators = interaction(rng, form)
    return qr.Model(qr.System(h, rho), event, law), h, operators, rho


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("form", FORMS)
def test_in_time_against_the_master_equation(form, law):
    model, h, operators, rho = drawn(form, law)
    operator = gaussian(np.random.default_rng(0), SIZE, SIZE)
    expected = [np.trace(operator @ by_stages(h, operators, rho, law, t)) for t in TIMES]
    for flight in ("eigenbasis", "krylov", "sharp"):
        values, errors = by_route(
            f"flights.{flight}", model, "expectation", operator=operator, time=TIMES
        )
        assert (np.abs(values[:, 0] - expected) <= errors[:, 0] + 1e-14).all(), flight
        assert errors.max() < 1e-11 * np.linalg.norm(operator, 2)


def test_the_orders_of_a_subspace_sum_to_the_whole():
    model = drawn("plane", LAWS[1])[0]
    arguments = {"site": [0, 2], "time": 0.5}
    terms = [by_route("flights.eigenbasis", model, "term", order=p, **arguments) for p in range(7)]
    whole = by_route("flights.eigenbasis", model, "occupation", **arguments)
    np.testing.assert_allclose(sum(term.value for term in terms), whole.value, atol=1e-12)
    assert terms[2].value.min() > 1e-5


@pytest.mark.parametrize("form", ["reset", "plane", "measure"])
def test_laplace_domain_against_the_resolvent(form):
    model, h, operators, rho = drawn(form, LAWS[0])
    event, s = sum(np.kron(k, k.conj()) for k in operators), 0.4 + 1j
    matrix = (s + 0.7) * np.eye(SIZE**2) - liouvillian(h) - 0.7 * event
    values, errors = by_route("flights.eigenbasis", model, "laplace", s=s)
    assert (np.abs(values[0] - np.linalg.solve(matrix, rho.ravel())) <= errors[0] + 1e-15).all()


@pytest.mark.parametrize("form", ["reset", "measure", "two rows"])
def test_the_stationary_state_is_the_late_one(form):
    model, h, operators, rho = drawn(form, LAWS[1])
    expected = by_stages(h, operators, rho, LAWS[1], 400).diagonal().real
    values, _ = by_route("flights.krylov", model, "stationary", site=range(SIZE))
    np.testing.assert_allclose(values[0], expected, atol=1e-12)


def test_a_stationary_state_that_depends_on_the_start_is_left_to_other_routes():
    dephasing = qr.Kraus([np.diag(row) for row in np.eye(3)])
    model = qr.Model(qr.System([[0, 1, 0], [1, 0, 0], [0, 0, 0]]), dephasing, LAWS[0])
    with pytest.raises(qr.AccuracyError, match="not resolved"):
        by_route("flights.krylov", model, "stationary", site=0)


@pytest.mark.parametrize("law", [qr.Gamma(2, 1), qr.Periodic(1)], ids=repr)
def test_a_dark_state_that_rounding_would_feed_is_not_passed_off(law):
    """The subspace holds an eigenvector that the start does not touch, in a turned basis."""
    u = isometry(np.random.default_rng(1), 3, 3)
    h = u @ np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0.3]]) @ u.conj().T
    model = qr.Model(qr.System(h, u[:, 0]), qr.Projection([u[:, 0], u[:, 2]]), law)
    with pytest.raises(qr.AccuracyError):
        by_route("flights.eigenbasis", model, "survival", time=45)

"""Inputs that are right to their own precision are repaired, and real losses are kept."""

import math
import pickle
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import qutip
import sympy
from scipy import sparse

import qrenewal as qr
from qrenewal._core.balls import precision
from qrenewal._files.model_file import from_data, to_data
from support import isometry

pytestmark = pytest.mark.filterwarnings("error::qrenewal.QrenewalWarning")

FLIP, LOWER = np.array([[0, 1], [1, 0]]), np.array([[0, 1], [0, 0]])
STILL = qr.System(0 * FLIP, initial=1)


def channel(interaction, size):
    return interaction._channel(qr.Ring(size))


def stacked(operators):
    return sum(np.kron(k, np.conj(k)) for k in map(np.asarray, operators))


def as_superoperator(operators):
    return qr.Superoperator(stacked(operators), "row")


def damping(rate, lost=0):
    return np.array([np.diag([1, math.sqrt(1 - rate)]), math.sqrt(rate - lost) * LOWER])


def quietly(build, *arguments):
    with warnings.catch_warnings(action="ignore", category=qr.QrenewalWarning):
        return build(*arguments)


def in_floats(balls):
    return np.array([k.tolist() for k in balls], dtype=complex)


def assert_forms_agree(bound, size):
    """The action, the operators in their three forms and the exact map are one channel."""
    action = bound.dense(size)
    with precision(200):
        operators, apply = bound.ball_operators(), bound.balls()
        rho = operators[0] * operators[0].transpose().conjugate() + 1
        rest = apply(rho) - sum(k * rho * k.transpose().conjugate() for k in operators)
        assert all(x.contains(0) and x.rad() < 1e-45 for x in rest.entries())
        effect = sum(k.transpose().conjugate() * k for k in operators) - 1
        assert all(x.contains(0) for x in effect.entries()) == bound.keeps_trace
    dense = [k.toarray() for k in bound.sparse_operators]
    for form in (in_floats(operators), bound.kraus_arrays(), dense):
        np.testing.assert_allclose(stacked(form), action, atol=1e-13, rtol=0)


ROUNDINGS = {
    "float64": lambda x: x,
    "float32": lambda x: x.astype(np.complex64),
    "float32 widened": lambda x: x.astype(np.complex64).astype(complex),
    "6 places": lambda x: x.round(6),
    "8 places": lambda x: x.round(8),
    "12 places": lambda x: x.round(12),
    "8 digits": np.vectorize(lambda x: f"{x:.8g}"),
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
def test_rounded_channels_keep_the_trace(rounded):
    rng = np.random.default_rng(1)
    for trial in range(30):
        size, count = rng.integers(2, 4), rng.integers(1, 4)
        exact = isometry(rng, count * size, size).reshape(count, size, size)
        if trial % 2:
            exact, size = damping(rng.random()) + 0j, 2
        for interaction in (
            quietly(qr.Kraus, rounded(exact)),
            quietly(qr.Superoperator, rounded(stacked(exact)), "row"),
        ):
            bound = channel(interaction, size)
            assert bound.keeps_trace
            np.testing.assert_allclose(bound.dense(size), stacked(exact), atol=3e-5)
            if trial < 6:
                assert_forms_agree(bound, size)


@pytest.mark.parametrize("places", [8, 12])
def test_a_superoperator_made_of_typed_operators_keeps_the_trace(places):
    for rate in np.arange(1, 20) / 21:
        assert channel(quietly(as_superoperator, damping(rate).round(places)), 2).keeps_trace


@pytest.mark.parametrize("lost", [1e-3, 1e-5, 1e-6, 1e-7, 2e-7, 1e-8, 1e-10, 1e-12, 1e-13])
@pytest.mark.parametrize("build", [qr.Kraus, as_superoperator])
def test_a_real_loss_is_kept(build, lost):
    unitary = isometry(np.random.default_rng(0), 2, 2)
    for operators in (
        damping(0.2, lost),
        unitary @ damping(0.36, lost) @ unitary.conj().T,
        [np.diag([1, math.sqrt(1 - lost)])],
        [np.diag([1, 1 - lost])],
        [(1 - lost) * FLIP],
        [math.sqrt(1 - lost) * unitary],
    ):
        bound = channel(build(operators), 2)
        assert not bound.keeps_trace
        np.testing.assert_allclose(bound.dense(2), stacked(operators), atol=1e-15, rtol=0)


@pytest.mark.parametrize("places", [7, 13, 20, 60])
@pytest.mark.parametrize("build", [qr.Kraus, as_superoperator])
def test_an_exact_loss_is_kept_however_small(build, places):
    amplitude = 1 - Fraction(1, 10**places)
    model = qr.Model(STILL, build([[[1, 0], [0, amplitude]]]), qr.Periodic(1))
    for same in (model, from_data(to_data(model))):
        found = same.survival(10**places, digits=20)
        with mpmath.workdps(100):
            assert abs(found / (1 - mpmath.mpf(10) ** -places) ** (2 * 10**places) - 1) < 1e-19


@pytest.mark.parametrize("build", [qr.Kraus, as_superoperator])
def test_a_tiny_gain_is_normalised(build):
    model = qr.Model(STILL, build([np.eye(2), 1e-20 * LOWER]), qr.Periodic(1))
    assert float(model.occupation(1, "1e40", digits=16)) == pytest.approx(math.exp(-1), rel=1e-14)


def test_long_numbers_keep_the_trace():
    with mpmath.workdps(40):
        roots = [mpmath.sqrt(mpmath.mpf(n) / 7) for n in (3, 4)]
        typed = [mpmath.nstr(x, 30) for x in roots]
    for a, b in (roots, typed, [sympy.sqrt(sympy.Rational(n, 7)) for n in (3, 4)]):
        bound = channel(qr.Kraus([[[1, 0], [0, a]], [[0, b], [0, 0]]]), 2)
        assert bound.keeps_trace
        assert_forms_agree(bound, 2)


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
def test_a_rounded_projector_is_the_nearest_one(rounded):
    span = isometry(np.random.default_rng(2), 4, 2)
    given = rounded(span @ span.conj().T)
    for interaction in (
        quietly(qr.Projection, given),
        quietly(qr.Detection, given),
        quietly(qr.Kraus, [given]),
    ):
        bound = channel(interaction, 4)
        assert_forms_agree(bound, 4)
        with precision(200):
            (k,) = bound.ball_operators()
            effect = k.transpose().conjugate() * k
            # What the rounded operator lets through at all, it lets through entirely.
            assert abs(float(effect.trace().real) - 2) < 1e-10
            if not isinstance(interaction, qr.Kraus):
                assert all(x.contains(0) for x in (k * k - k).entries())
    nearest = channel(quietly(qr.Projection, given), 4).kraus_arrays()[0]
    hermitian = given.astype(complex) + given.astype(complex).conj().T
    np.testing.assert_allclose(nearest @ hermitian, hermitian @ nearest, atol=1e-7)


@pytest.mark.parametrize("build", [qr.Projection, lambda p: qr.Kraus([p])])
def test_a_rounded_projector_under_many_events(build):
    plus = np.full(2, math.sqrt(0.5)) * (1 - 2e-16)
    system, law = qr.System(np.diag([1, -1]), [sympy.sqrt(2) / 2] * 2), qr.Periodic("1e-9")
    found = qr.Model(system, build(np.outer(plus, plus)), law).survival(1000, digits=25)
    with mpmath.workdps(50):
        assert abs(found - mpmath.cos(mpmath.mpf("1e-9")) ** (2 * 10**12)) < 1e-24


def test_rounding_noise_makes_no_operator():
    unitary = isometry(np.random.default_rng(3), 3, 3)
    bound = channel(as_superoperator([unitary]), 3)
    with precision(100):
        assert len(bound.ball_operators()) == len(bound.kraus_arrays()) == 1


def test_an_integrated_channel():
    hamiltonian, jumps = qutip.sigmaz(), [0.5 * qutip.sigmam()]
    with pytest.warns(qr.QrenewalWarning, match="positive by .*e-0"):
        bound = channel(qr.Superoperator(qutip.propagator(hamiltonian, 0.1, jumps)), 2)
    expected = channel(qr.Superoperator((0.1 * qutip.liouvillian(hamiltonian, jumps)).expm()), 2)
    assert bound.keeps_trace and expected.keeps_trace
    np.testing.assert_allclose(bound.dense(2), expected.dense(2), atol=1e-5)
    assert_forms_agree(bound, 2)


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("rank", [1, 2, 4])
def test_a_rounded_density_matrix_is_one_state_in_floats_and_in_digits(rounded, rank):
    factor = isometry(np.random.default_rng(rank), 4 * rank, 1).reshape(4, rank)
    rho = factor @ factor.conj().T
    model = qr.Model(quietly(qr.System, np.zeros((4, 4)), rounded(rho)))
    floats, digits = model.density_matrix(1), model.density_matrix(1, digits=20).astype(complex)
    np.testing.assert_allclose(floats, digits, atol=1e-13, rtol=0)
    np.testing.assert_allclose(floats, rho, atol=2e-5)
    assert np.linalg.eigvalsh(digits)[0] > -1e-15


MISSING_BY = {
    "norm": lambda x: (qr.System(FLIP, [1 + x, 0]), qr.Reset()),
    "trace": lambda x: (qr.System(FLIP), qr.Reset(np.diag([0.5, 0.5 + x]))),
    "eigenvalue": lambda x: (qr.System(FLIP, np.diag([1 + x, -x])), qr.Reset()),
    "hermitian": lambda x: (qr.System([[0, 1], [1 + x, 0]]), qr.Reset()),
    "projector": lambda x: (qr.System(FLIP), qr.Projection(np.diag([1 + x, 0]))),
    "gain": lambda x: (qr.System(FLIP), qr.Kraus([math.sqrt(1 + x) * FLIP])),
    "positive": lambda x: (
        qr.System(FLIP),
        qr.Superoperator(np.diag([1, 1 + x, 1 + x, 1]), "row"),
    ),
}


@pytest.mark.parametrize("build", MISSING_BY.values(), ids=MISSING_BY)
def test_one_warning_at_the_users_line_or_a_refusal(build):
    with pytest.warns(qr.QrenewalWarning, match="miss of 3e-06") as caught:
        model = qr.Model(*build(3e-6), qr.Exponential(1))
        copies = pickle.loads(pickle.dumps(model)), from_data(to_data(model))
        rebuilt = qr.Model(model.system._replace(), model.interaction._replace(), model.waiting)
        values = [copy.occupation(0, 1) for copy in (model, rebuilt, *copies)]
    assert [warning.filename for warning in caught] == [__file__]
    assert len(set(values)) == 1
    expected = qr.Model(*build(1e-12), qr.Exponential(1)).occupation(0, 1)
    assert values[0] == pytest.approx(expected, abs=1e-5)
    with pytest.raises(qr.InputError):
        build(1e-4)


def test_a_users_interaction_warns_once():
    class Typed(qr.Interaction):
        def kraus_operators(self, dimension):
            return damping(0.3).round(8)

    with pytest.warns(qr.QrenewalWarning) as caught:
        model = qr.Model(qr.System(FLIP), Typed(), qr.Exponential(1))
        model.occupation(0, 1), model.stationary(0)
    assert len(caught) == 1


@pytest.mark.parametrize("scale", [1, 0.5])
def test_a_large_sparse_channel_is_repaired_like_its_block(scale):
    block = (isometry(np.random.default_rng(4), 2, 2) * [1, scale]) @ [[0.6, 0.8], [-0.8, 0.6]]
    small = channel(quietly(qr.Kraus, [block.round(7)]), 2)
    large = channel(quietly(qr.Kraus, [sparse.kron(block.round(7), sparse.eye_array(2000))]), 4000)
    assert large.keeps_trace == small.keeps_trace == (scale == 1)
    expected = sparse.kron(small.sparse_operators[0], sparse.eye_array(2000))
    assert abs(large.sparse_operators[0] - expected).max() < 1e-14
    assert np.linalg.norm(small.kraus_arrays()[0], 2) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("h", [[[1e12, 1], [0, 1e12]], [[0, 1, 0], [0, 0, 0], [0, 0, 1e12]]])
def test_a_huge_energy_does_not_hide_a_missing_coupling(h):
    with pytest.warns(qr.QrenewalWarning, match="misses being Hermitian by 1 "):
        qr.System(h)

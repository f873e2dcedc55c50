"""Finite systems: every route against matrix exponentials or against another route."""

import math
import tracemalloc

import mpmath
import networkx
import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, sparse, stats

import qrenewal as qr
from support import (
    DAMPING,
    KINDS,
    QUBIT,
    agree,
    chain,
    hermitian,
    isometry,
    liouvillian,
    master_equation,
    mixed,
    random_interaction,
)

seeds, kinds = st.integers(0, 10**6), st.sampled_from(KINDS)
TIMES = [0, 0.4, 3]


def random_parts(seed, size, kind):
    rng = np.random.default_rng(seed)
    h, rho = hermitian(rng, size), mixed(rng, size)
    return h, rho, *random_interaction(rng, size, kind)


@given(seeds, st.integers(2, 5), kinds, st.sampled_from([0.1, 1, 30]))
def test_poisson_times_against_the_master_equation(seed, size, kind, rate):
    h, rho, interaction, matrix = random_parts(seed, size, kind)
    model = qr.Model(qr.System(h, rho), interaction, qr.Exponential(rate))
    expected = np.array([master_equation(h, matrix, rate, rho, t) for t in TIMES])
    np.testing.assert_allclose(model.density_matrix(TIMES), expected, atol=1e-12)
    np.testing.assert_allclose(
        model.occupation([1, 0], TIMES), expected[:, [1, 0], [1, 0]].real, atol=1e-12
    )
    np.testing.assert_allclose(
        model.purity(TIMES), np.einsum("tab,tba->t", expected, expected).real, atol=1e-12
    )
    operator = np.triu(h)
    np.testing.assert_allclose(
        model.expectation(operator, TIMES), np.einsum("ab,tba->t", operator, expected), atol=1e-12
    )
    generator = liouvillian(h) + rate * (matrix - np.eye(size**2))
    transform = np.linalg.solve((0.3 + 2j) * np.eye(size**2) - generator, rho.ravel())
    np.testing.assert_allclose(model.laplace(0.3 + 2j).ravel(), transform, atol=1e-12)
    if kind in ("reset", "kraus", "superoperator"):
        fixed = linalg.null_space(generator, 1e-11)[:, 0].reshape(size, size)
        np.testing.assert_allclose(model.stationary_state(), fixed / np.trace(fixed), atol=1e-11)
    else:
        assert math.isclose(
            model.decay_rate(), -np.linalg.eigvals(generator).real.max(), rel_tol=1e-9
        )


@settings(max_examples=15)
@given(seeds, st.sampled_from([2, 3, 6, 16]), kinds)
def test_renewal_equation_against_coupled_stages(seed, size, kind):
    h, rho, interaction, _ = random_parts(seed, size, kind)
    staged, general = (
        qr.Model(qr.System(h, rho), interaction, law)
        for law in (qr.Gamma(3, 1.5), stats.gamma(3, scale=0.5))
    )
    for order in (None, 2):
        np.testing.assert_allclose(
            general.density_matrix(TIMES, order=order),
            staged.density_matrix(TIMES, order=order),
            atol=1e-11,
        )
    np.testing.assert_allclose(general.laplace(0.2 - 1j), staged.laplace(0.2 - 1j), atol=1e-11)


@given(seeds, st.integers(2, 4), kinds)
def test_periodic_events_against_powers(seed, size, kind):
    h, rho, interaction, matrix = random_parts(seed, size, kind)
    model = qr.Model(qr.System(h, rho), interaction, qr.Periodic(0.1))
    one = matrix @ linalg.expm(0.1 * liouvillian(h))
    # 0.3 is exactly three periods, although 3 × 0.1 > 0.3 in float64.
    for time, count, rest in ((0.05, 0, 0.05), (0.3, 3, 0), (7.02, 70, 0.02)):
        expected = (
            linalg.expm(rest * liouvillian(h)) @ np.linalg.matrix_power(one, count) @ rho.ravel()
        )
        np.testing.assert_allclose(model.density_matrix(time).ravel(), expected, atol=1e-12)
        np.testing.assert_allclose(
            model.density_matrix(time, order=count).ravel(), expected, atol=1e-12
        )
        assert not model.density_matrix(time, order=count + 1).any()


@pytest.mark.parametrize(
    "law",
    [
        qr.Gamma(0.5, 1.25),
        qr.Gamma(0.05, 1),
        qr.Gamma(400.5, 1),
        qr.Uniform(0.5, 1.5),
        qr.Uniform(0, 2),
        qr.Lomax(0.75, 0.5),
        qr.Lomax(2.5, 0.01),
        qr.Pareto(0.5, 1),
    ],
    ids=repr,
)
def test_every_law_against_the_bromwich_route(law):
    """The time 2 lies on a kink, and the early time makes the first panels very narrow."""
    model = qr.Model(QUBIT, DAMPING, law)
    values, errors = model.estimate("density-matrix", time=[1e-5, 2, 20])
    assert (abs(values[1] - model.density_matrix(2, digits=16).astype(complex)) <= errors[1]).all()
    assert errors.max() < 1e-10
    np.testing.assert_allclose(np.einsum("tii->t", values), 1, atol=1e-11)


@pytest.mark.parametrize(
    "law",
    [
        stats.weibull_min(0.4),
        stats.lognorm(1.2),
        stats.triang(0.3, 0, 2),
        stats.gamma(0.5, loc=0.5),
        stats.levy(),
        stats.beta(0.5, 1),
    ],
    ids=lambda law: law.dist.name,
)
def test_scipy_laws_against_quadrature(law):
    """One interaction is one integral, here in the variable F(τ), which removes singular points."""
    h, rho, time = np.asarray(QUBIT.hamiltonian), np.asarray(QUBIT.initial), 1.7
    energies, vectors = np.linalg.eigh(h)

    def integrand(probability):
        age = law.isf(probability)
        first, last = (
            (vectors * np.exp(-1j * energies * x)) @ vectors.conj().T for x in (age, time - age)
        )
        return (first @ rho @ first.conj().T)[0, 0].real * law.sf(time - age) * abs(last[1, 0]) ** 2

    kinks = [law.sf(x) for x in (0.6, 0.7, 1.1, 1.2)]
    expected = integrate.quad(
        integrand, law.sf(time), 1, points=kinks, epsabs=1e-12, epsrel=1e-12, limit=200
    )[0]
    assert math.isclose(
        qr.Model(QUBIT, qr.Projection(0), law).term(1, 1, time), expected, abs_tol=1e-10
    )


def test_weibull_is_scipys_weibull():
    ours, theirs = (
        qr.Model(QUBIT, DAMPING, law)
        for law in (qr.Weibull(2, 1.5), stats.weibull_min(2, scale=1.5))
    )
    np.testing.assert_allclose(ours.density_matrix(4), theirs.density_matrix(4), atol=1e-12)
    np.testing.assert_allclose(ours.stationary_state(), ours.density_matrix(200), atol=1e-10)


@pytest.mark.parametrize(
    "law", [qr.Exponential(1), qr.Uniform(0.5, 1.5), qr.Periodic(0.4)], ids=repr
)
def test_orders_sum_to_the_whole(law):
    model = qr.Model(QUBIT, DAMPING, law)
    np.testing.assert_allclose(
        model.term(range(22), 1, 2).sum(), model.occupation(1, 2), atol=1e-12
    )


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_a_wide_ring_is_the_chain(interaction):
    model = chain(interaction)
    ring = qr.Model(qr.Ring(70, 1, 1), model.interaction, model.waiting)
    for quantity, arguments in (
        ("occupation", ([5, -3], 10)),
        ("term", (3, 5, 10)),
        ("moment", ([0, 1, 2], 10)),
    ):
        np.testing.assert_allclose(
            getattr(ring, quantity)(*arguments), getattr(model, quantity)(*arguments), 1e-11
        )
    assert ring.occupation(5, 3) == ring.occupation(75, 3)


def test_a_tiny_arrival_that_carries_the_trace():
    model = chain(qr.Projection, 10)
    assert model.survival(20) < 1e-17
    assert math.isclose(
        qr.Model(qr.Ring(40, 1, 1), model.interaction, model.waiting).survival(20),
        model.survival(20),
        rel_tol=1e-11,
    )
    for law in (qr.Gamma(1.5, 0.1), qr.Uniform(0.1, 0.5), qr.Periodic(0.5)):
        ring, infinite = (
            qr.Model(x, model.interaction, law) for x in (qr.Ring(40, 1, 1), model.system)
        )
        assert math.isclose(ring.survival(8), infinite.survival(8), rel_tol=1e-10)
    # In a basis that mixes all sites, the entries' own rounding hides that arrival.
    u, step = isometry(np.random.default_rng(0), 40, 40), np.roll(np.eye(40), 1, axis=1)
    turned = qr.System(u @ (step + step.T) @ u.conj().T / 2, u[:, 1])
    with pytest.raises(qr.AccuracyError, match="weakly coupled"):
        qr.Model(turned, qr.Projection(u[:, 10]), qr.Uniform(0.1, 0.5)).survival(8)


def test_deep_zeno_regime():
    ring = qr.Model(qr.Ring(8), qr.Projection(), qr.Exponential(10**6))
    assert math.isclose(
        ring.survival(10), chain(qr.Projection, 10**6, 0, 0).survival(10), rel_tol=1e-12
    )


def test_proven_digits_against_mpmath():
    with mpmath.workdps(60):
        k = [
            mpmath.matrix([[1, 0], [0, mpmath.mpf("0.8")]]),
            mpmath.matrix([[0, mpmath.mpf("0.6") * 1j], [0, 0]]),
        ]
        h = mpmath.matrix([[0.5, 1 - 0.5j], [1 + 0.5j, -0.5]])
        generator, step = mpmath.zeros(4), mpmath.zeros(4)
        unitary = mpmath.expm(-1j * h / 2)
        for j in range(4):
            unit = mpmath.zeros(2)
            unit[j // 2, j % 2] = 1
            image = -1j * (h * unit - unit * h) + 2 * (
                k[0] * unit * k[0].H + k[1] * unit * k[1].H - unit
            )
            moved = unitary * unit * unitary.H
            moved = k[0] * moved * k[0].H + k[1] * moved * k[1].H
            for i in range(4):
                generator[i, j], step[i, j] = image[i // 2, i % 2], moved[i // 2, i % 2]
        start = mpmath.matrix([0.75, 0.25j, -0.25j, 0.25])
        poisson, periodic = list(mpmath.expm(5 * generator) * start), list(step**10 * start)
        transform = list(mpmath.lu_solve(mpmath.eye(4) / 4 - generator, start))
        settled = list(mpmath.expm(2000 * generator) * start)
    model = qr.Model(QUBIT, DAMPING, qr.Exponential(2))
    assert agree(model.density_matrix(5, digits=45), poisson, 45)
    assert agree(model.laplace("1/4", digits=45), transform, 45)
    assert agree(model.stationary_state(digits=40), settled, 40)
    assert agree(
        qr.Model(QUBIT, DAMPING, qr.Periodic(0.5)).density_matrix(5, digits=45), periodic, 45
    )
    nearly = qr.Model(QUBIT, DAMPING, qr.Gamma("1." + "0" * 50 + "1", 0.5))
    assert agree(nearly.density_matrix(5, digits=40), poisson, 40)


@pytest.mark.parametrize("law", [qr.Exponential(1), qr.Gamma(2, 1), qr.Periodic(0.7)], ids=repr)
@pytest.mark.parametrize("kind", KINDS)
def test_digits_against_float64(law, kind):
    h, rho, interaction, _ = random_parts(1, 3 if kind == "superoperator" else 9, kind)
    model = qr.Model(qr.System(h, rho), interaction, law)
    np.testing.assert_allclose(
        model.density_matrix(2, digits=20).astype(complex), model.density_matrix(2), atol=1e-13
    )
    assert math.isclose(model.term(2, 1, 2, digits=20), model.term(2, 1, 2), abs_tol=1e-13)


def test_ring_digits_against_the_chain():
    model = chain(qr.Projection, target=3)
    ring = qr.Model(qr.Ring(24, 1, 1), model.interaction, model.waiting)
    assert agree(ring.occupation(2, 1, digits=20), model.occupation(2, 1, digits=20), 20)
    assert qr.Model(qr.Ring(6), qr.Reset(), qr.Exponential(1)).mean(3, digits=30) == 0


def test_superoperator_in_both_orders():
    operators = [np.asarray(k) for k in DAMPING.operators]
    rows = qr.Superoperator(sum(np.kron(k, k.conj()) for k in operators), "row")
    columns = qr.Superoperator(sum(np.kron(k.conj(), k) for k in operators), "column")
    rng = np.random.default_rng(0)
    u = isometry(rng, 2, 2)
    for interaction, same in (
        (rows, DAMPING),
        (columns, DAMPING),
        (qr.Superoperator(np.kron(u.conj(), u), "column"), qr.Kraus([u])),
    ):
        model, expected = (qr.Model(QUBIT, x, qr.Exponential(1)) for x in (interaction, same))
        np.testing.assert_allclose(model.density_matrix(3), expected.density_matrix(3), atol=1e-13)
        np.testing.assert_allclose(
            model.density_matrix(3, digits=17).astype(complex),
            expected.density_matrix(3),
            atol=1e-13,
        )


def test_ways_to_name_a_subspace():
    targets = [{0, 2}, np.diag([1, 0, 1, 0]), [[1, 0, 1, 0], [1, 0, -1, 0]], np.eye(4)[:, [0, 2]]]
    first, *others = (
        qr.Model(qr.Ring(4), qr.Projection(x), qr.Exponential(1)).survival(3, digits=20)
        for x in targets
    )
    assert agree(others, [first] * 3, 20)


def test_qutip_and_networkx():
    h = qutip.tensor(qutip.sigmax(), qutip.sigmaz()) + qutip.tensor(qutip.qeye(2), qutip.sigmay())
    start, flip = qutip.basis([2, 2], [0, 1]), qutip.tensor(qutip.sigmaz(), qutip.sigmax())
    expected = qutip.mesolve(
        h, start, [0, 2], [flip], options={"atol": 1e-13, "rtol": 1e-12}
    ).states[-1]
    for interaction in (
        qr.Kraus([flip]),
        qr.Superoperator(qutip.to_super(flip)),
        qr.Superoperator(qutip.to_choi(flip)),
    ):
        model = qr.Model(qr.System(h, start), interaction, qr.Exponential(1))
        assert (model.to_qutip(model.density_matrix([2]))[0] - expected).norm() < 1e-9
        assert math.isclose(model.expectation(h, 2), qutip.expect(h, expected), abs_tol=1e-9)
    graph = networkx.cycle_graph(5)
    ring = qr.Model(qr.Ring(5, 2), qr.Reset(2), qr.Exponential(1)).occupation(1, 3)
    for given_as in (graph, networkx.adjacency_matrix(graph), networkx.to_numpy_array(graph)):
        assert math.isclose(
            qr.Model(qr.System(given_as), qr.Reset(2), qr.Exponential(1)).occupation(1, 3), ring
        )


@pytest.mark.parametrize("interaction", [qr.Reset, qr.Projection])
def test_400_levels_need_no_superoperator(interaction):
    h = sparse.diags([-0.5, -0.5], [-1, 1], shape=(400, 400))
    law, times = qr.Gamma(0.5, 2), np.linspace(0, 20, 6)
    tracemalloc.start()
    values = qr.Model(qr.System(h, 200), interaction(203), law).occupation([200, 205], times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(
        values,
        qr.Model(qr.Chain(1, 200), interaction(203), law).occupation([200, 205], times),
        atol=1e-12,
    )
    assert peak < 16 * 400**2 * 30


def test_a_problem_too_large_for_memory_is_refused():
    with pytest.raises(qr.LimitError, match="GB of memory"):
        qr.System(sparse.identity(10**6), 0)
    with pytest.raises(qr.LimitError, match="GB of memory"):
        qr.Model(qr.Ring(10**6), qr.Reset(), qr.Exponential(1)).occupation(0, 1)


def test_a_stationary_state_that_depends_on_the_start():
    h = linalg.block_diag([[0, 1], [1, 0]], [[0, 2], [2, 0]])
    dephasing = qr.Kraus([np.diag(row) for row in np.eye(4)])
    model = qr.Model(qr.System(h, [0.6, 0, 0.8, 0]), dephasing, qr.Lomax(1.5))
    np.testing.assert_allclose(model.stationary(range(4)), [0.18, 0.18, 0.32, 0.32], atol=1e-11)


def test_averages_where_no_limit_exists():
    periodic = qr.Model(QUBIT, DAMPING, qr.Periodic(0.5))
    x, weights = np.polynomial.legendre.leggauss(10)
    assert math.isclose(
        periodic.stationary(0, average=True),
        weights @ periodic.occupation(0, 200.25 + x / 4) / 2,
        rel_tol=1e-10,
    )
    idle = qr.Model(qr.System([[0, 1], [1, 0]]), qr.Kraus([np.eye(2)]), qr.Exponential(1))
    assert math.isclose(idle.stationary(0, average=True), 0.5)
    for model, reason in ((periodic, "periodic"), (idle, "oscillates for ever")):
        with pytest.raises(qr.UndefinedError, match=reason):
            model.stationary(0)


@pytest.mark.parametrize("law", [qr.Gamma(0.5, 1), qr.Uniform(0.5, 1.5), qr.Periodic(1)], ids=repr)
def test_decay_rate_is_the_slope_of_the_survival(law):
    model = qr.Model(qr.Ring(4), qr.Detection({0, 1}), law)
    early, late = model.survival([100, 120])
    assert math.isclose(model.decay_rate(), math.log(early / late) / 20, rel_tol=1e-7)


@pytest.mark.parametrize(
    ("model", "quantity", "reason"),
    [
        (qr.Model(QUBIT), "stationary_state", "unitary"),
        (qr.Model(QUBIT, DAMPING, qr.Lomax(0.8)), "stationary_state", "infinite mean"),
        (
            qr.Model(QUBIT, qr.Projection(0), qr.Exponential(1)),
            "stationary_state",
            "keep the trace",
        ),
        (qr.Model(QUBIT, DAMPING, qr.Exponential(1)), "decay_rate", "keeps the total"),
        (
            qr.Model(QUBIT, qr.Projection(0), qr.Lomax(5)),
            "decay_rate",
            "slower than any exponential",
        ),
        (qr.Model(qr.Ring(5, 1, 1), qr.Detection(0), qr.Exponential(1)), "decay_rate", "dark"),
        (qr.Model(QUBIT, DAMPING, qr.Exponential(1)), "detection_time", "needs a Detection"),
    ],
)
def test_what_does_not_exist_says_why(model, quantity, reason):
    with pytest.raises(qr.UndefinedError, match=reason):
        getattr(model, quantity)()


def test_a_time_past_float64_takes_the_balls_or_is_refused():
    with mpmath.workdps(30):
        expected = float(mpmath.cos(10**12) ** 2)
    assert qr.Model(qr.System([[0, 1], [1, 0]])).occupation(0, 1e12) == expected
    with pytest.raises(qr.AccuracyError, match="estimated relative error"):
        qr.Model(qr.Ring(300)).occupation(0, 1e12)


def test_stationary_state_of_many_levels():
    h, rho, interaction, _ = random_parts(0, 45, "kraus")
    model = qr.Model(qr.System(h, rho), interaction, qr.Exponential(1))
    np.testing.assert_allclose(model.stationary_state(), model.density_matrix(80), atol=1e-12)
    idle = qr.Model(
        qr.System(np.diag(np.arange(45.0) ** 2), rho), qr.Kraus([np.eye(45)]), qr.Exponential(1)
    )
    with pytest.raises(qr.UndefinedError, match="oscillates for ever"):
        idle.stationary(0)


FLIP, DEPHASING = [[0, 1], [1, 0]], qr.Kraus([np.diag([1, 0]), np.diag([0, 1])])


@pytest.mark.parametrize(
    ("sites", "target", "period"),
    [(12, {5, 6}, 0.1), (20, {9, 10}, 1), (16, {8}, 0.5), (8, {0, 3, 4}, 0.5)],
)
def test_a_slow_arrival_still_sets_the_decay_rate(sites, target, period):
    step = np.roll(np.eye(sites), 1, axis=1)
    inside = linalg.expm(0.5j * period * (step + step.T))[np.ix_(list(target), list(target))]
    expected = -2 * math.log(abs(np.linalg.eigvals(inside)).max()) / period
    assert math.isclose(
        qr.Model(qr.Ring(sites), qr.Projection(target), qr.Periodic(period)).decay_rate(),
        expected,
        rel_tol=1e-9,
    )


@pytest.mark.parametrize(
    "model",
    [
        qr.Model(
            qr.System(np.zeros((2, 2)), 1), qr.Kraus([[[0.5, 0.5], [0, 0.5]]]), qr.Exponential(1)
        ),
        qr.Model(
            qr.System([[0, 0.5], [0.5, 0]]),
            qr.Kraus([np.diag([1, 0.5])]),
            qr.Periodic(2 * math.asin(1 / 3)),
        ),
        qr.Model(qr.System(FLIP), qr.Projection(0), qr.Periodic(math.pi / 2)),
    ],
)
def test_an_ill_conditioned_decay_rate_is_refused(model):
    with pytest.raises((qr.AccuracyError, qr.UndefinedError), match="float64"):
        model.decay_rate()


@pytest.mark.parametrize(
    ("hamiltonian", "law"),
    [
        (FLIP, qr.Exponential(1e6)),
        (FLIP, qr.Exponential(1e10)),
        (FLIP, qr.Periodic(1e-6)),
        ([[0, 1e-6], [1e-6, 1]], qr.Exponential(1)),
    ],
)
def test_slow_relaxation_does_not_pass_for_a_stationary_state(hamiltonian, law):
    with pytest.raises(qr.AccuracyError, match="too slowly"):
        qr.Model(qr.System(hamiltonian), DEPHASING, law).stationary(0, average=True)


def test_stationary_states_that_are_truly_several():
    decay = qr.Kraus(
        [
            np.diag([1, 1, 0]),
            [[0, 0, 0.6], [0, 0, 0], [0, 0, 0]],
            [[0, 0, 0], [0, 0, 0.8], [0, 0, 0]],
        ]
    )
    model = qr.Model(qr.System(np.diag([0, 1, 3]), 2), decay, qr.Uniform(1, 2))
    np.testing.assert_allclose(model.stationary(range(3)), [0.36, 0.64, 0], atol=1e-12)
    with pytest.raises(qr.UnsupportedError, match="unique"):
        model.stationary(0, digits=10)
    kicked = qr.Model(QUBIT, qr.Kraus([FLIP]), qr.Periodic(1))
    assert math.isclose(
        kicked.stationary(0, average=True),
        kicked.occupation(0, np.arange(0.05, 2000, 0.1).round(2)).mean(),
        abs_tol=1e-3,
    )


def test_a_constant_in_the_hamiltonian_changes_nothing():
    def model(offset):
        h = [
            [offset + 60 * i if i == j else int(abs(i - j) == 1) for j in range(9)]
            for i in range(9)
        ]
        return qr.Model(qr.System(h), qr.Reset(0), qr.Exponential(1))

    for offset in (10**17, 10**20):
        assert model(offset).occupation(0, 0.2) == model(0).occupation(0, 0.2)
        assert agree(
            model(offset).occupation(0, 0.2, digits=15), model(0).occupation(0, 0.2, digits=15), 15
        )


@pytest.mark.parametrize("kind", ["kraus", "row", "column"])
def test_a_channel_that_keeps_the_trace_up_to_rounding_keeps_it(kind):
    k = isometry(np.random.default_rng(0), 4, 2).reshape(2, 2, 2).round(12)
    stacked = sum(np.kron(x, x.conj()) if kind == "row" else np.kron(x.conj(), x) for x in k)
    model = qr.Model(
        QUBIT,
        qr.Kraus(k) if kind == "kraus" else qr.Superoperator(stacked, kind),
        qr.Exponential(1),
    )
    assert agree(model.survival(10**18, digits=30), 1, 30) and abs(model.survival(1000) - 1) < 1e-12
    assert agree(model.stationary(0, digits=15), model.occupation(0, 10**18, digits=15), 14)


def test_stationary_digits_under_a_heavy_tail():
    model = qr.Model(qr.Ring(3), qr.Reset(1), qr.Lomax(1.25))
    assert math.isclose(model.stationary(0, digits=15), model.stationary(0), rel_tol=1e-11)


@pytest.mark.parametrize("law", [qr.Exponential(1), qr.Periodic(1), qr.Weibull(2)], ids=repr)
def test_a_law_without_an_interaction_does_nothing(law):
    model, free = qr.Model(qr.Ring(4), None, law), qr.Model(qr.Ring(4)).occupation(0, 2.5)
    assert model.occupation(0, 2.5) == free and math.isclose(model.term(0, 0, 2.5, digits=17), free)


def test_order_zero_and_a_survival_of_zero():
    model = qr.Model(qr.System(FLIP, np.eye(2) / 2), qr.Detection(1), qr.Exponential(1))
    assert math.isclose(model.term(0, 1, 1), math.exp(-1) / 2)
    assert qr.Model(qr.Ring(3, 0), qr.Projection(1), qr.Uniform(0, 1)).survival(2.5) == 0


def test_a_moment_lost_in_rounding_is_refused():
    model = qr.Model(qr.Chain(), qr.Detection(2), qr.Periodic(2))
    assert model.msd(1e-9) >= 0
    with pytest.raises(qr.AccuracyError, match="lost in the rounding"):
        qr.Model(model.system, model.interaction, qr.Uniform(0.5, 2)).moment(30, 1)
    # Before the first attempt the chain is free, and the balls give what float64 cannot.
    assert math.isclose(model.moment(30, 1), qr.Model(qr.Chain()).moment(30, 1), rel_tol=1e-12)


def test_a_subspace_that_is_barely_reached_is_refused():
    model = qr.Model(qr.Ring(20), qr.Projection({9, 10}), qr.Uniform(0.5, 1.5))
    with pytest.raises(qr.AccuracyError, match="estimated relative error"):
        model.survival(5)

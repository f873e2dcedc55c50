"""Sums, conditional resets and dephasing: every form of a channel is the same map."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from flint import acb_mat
from scipy import sparse

import qrenewal as qr
from qrenewal._core.balls import precision

N = 4
RNG = np.random.default_rng(5)
U = np.linalg.qr(RNG.normal(size=(N, N)) + 1j * RNG.normal(size=(N, N)))[0]
RHO = U @ np.diag([0.1, 0.2, 0.3, 0.4]) @ U.T
ONE = np.eye(N)
SOFT = U @ np.diag([0.9, 0.5, 0, 0]) @ U.conj().T


def on(vector):
    return np.outer(vector, vector.conj())


def prepares(*pairs):
    return lambda rho: sum(np.trace(effect @ rho) * state for effect, state in pairs)


def sandwich(projector, rho):
    return projector @ rho @ projector


P, SITE = on(U[:, 0]), [on(row) for row in ONE]
CASES = {
    "dephasing": (qr.Dephasing(), lambda rho: rho * ONE),
    "sites": (
        qr.ConditionalReset([({0, 1}, 3)], otherwise=U[:, 1]),
        prepares((SITE[0] + SITE[1], SITE[3]), (SITE[2] + SITE[3], on(U[:, 1]))),
    ),
    "a state": (
        qr.ConditionalReset([(U[:, 0], 1)], otherwise=ONE / N),
        prepares((P, SITE[1]), (ONE - P, ONE / N)),
    ),
    "an effect, the rest lost": (
        qr.ConditionalReset([(SOFT, 1), (U[:, 3], 0)]),
        prepares((SOFT, SITE[1]), (on(U[:, 3]), SITE[0])),
    ),
    "complete effects": (
        qr.ConditionalReset([(SOFT, 1), (ONE - SOFT, 0)]),
        prepares((SOFT, SITE[1]), (ONE - SOFT, SITE[0])),
    ),
    "dark counts": (
        qr.ConditionalReset([(sparse.diags_array([1, 1e-6, 0, 0]), 1)], otherwise=2),
        prepares((np.diag([1, 1e-6, 0, 0]), SITE[1]), (np.diag([0, 1 - 1e-6, 1, 1]), SITE[2])),
    ),
    "two resets": (
        0.3 * qr.Reset(0) + 0.7 * qr.Reset(U[:, 0]),
        prepares((ONE, 0.3 * SITE[0] + 0.7 * P)),
    ),
    "a leaking sum": (
        0.3 * qr.Reset(2) + 0.4 * qr.Projection(U[:, 0]),
        prepares((0.3 * ONE, SITE[2]), (0.4 * P, P)),
    ),
    "both outcomes": (
        qr.Projection(U[:, 0]) + qr.Detection(U[:, 0]),
        lambda rho: sandwich(P, rho) + sandwich(ONE - P, rho),
    ),
    "three kinds": (
        0.5 * qr.Dephasing() + 0.25 * qr.Identity() + 0.25 * qr.Detection(1),
        lambda rho: rho * ONE / 2 + rho / 4 + sandwich(ONE - SITE[1], rho) / 4,
    ),
}


def channel_of(interaction):
    system = qr.System(np.zeros((N, N)))
    return interaction._on(system)._channel(system)


def floats(matrix):
    return np.array(matrix.tolist(), dtype=complex)


def close(a, b):
    return np.abs(a - b).max() < 1e-14


@pytest.mark.parametrize("name", CASES)
def test_every_form_is_the_same_map(name):
    interaction, expected = CASES[name]
    channel, image = pickle.loads(pickle.dumps(channel_of(interaction))), expected(RHO)
    assert close(channel.apply(RHO), image)
    assert close(sum(k @ RHO @ k.conj().T for k in channel.sparse_operators), image)
    assert close(np.trace(channel.effect @ RHO), np.trace(image))
    assert close(channel.lost.matrix + channel.effect, ONE)
    assert channel.keeps_trace == close(np.trace(RHO), np.trace(image))
    if channel.outcomes:
        assert close(sum(np.trace(e @ RHO) * s.density for e, s in channel.outcomes), image)
    turned, inward = channel.in_basis(U), U.conj().T
    assert close(turned.apply(inward @ RHO @ U), inward @ image @ U)
    images = (k @ inward @ RHO @ U @ k.conj().T for k in turned.kraus_arrays())
    assert close(sum(images), inward @ image @ U)
    a, b = np.divmod(np.arange(N**2), N)
    assert close(turned.elements(a, b, N), turned.dense(N))
    with precision(200):
        exact = acb_mat(RHO.tolist())
        mapped = channel.balls()(exact)
        summed = sum(k * exact * k.conjugate().transpose() for k in channel.ball_operators())
        assert close(floats(mapped), image)
        assert np.abs(floats(mapped - summed)).max() < 1e-50
        assert abs(complex((channel.kept.balls() * exact).trace() - mapped.trace())) < 1e-50


@pytest.mark.parametrize(
    ("interaction", "cause"),
    [
        (0.5 * qr.Reset(0) + 0.500001 * qr.Identity(), "add to 1.000001 > 1"),
        (0.5 * qr.Reset(0) + 0.6 * qr.Projection(0), "must not raise the trace"),
        (1.000001 * qr.Detection(0), "must not raise the trace"),
        (qr.ConditionalReset([(U[:, 0], 0), ({1}, 1)]), "the cases overlap"),
        (qr.ConditionalReset([(0.6 * ONE, 0), (SOFT, 1)]), "the cases overlap"),
        (qr.ConditionalReset([(0, 0), (N, 1)]), r"cases\[0\] and cases\[1\] overlap"),
    ],
)
def test_a_gain_is_refused(interaction, cause):
    with pytest.raises(qr.InputError, match=cause):
        qr.Model(qr.Ring(N), interaction, qr.Exponential(1))


def test_typed_states_are_made_complete():
    with pytest.warns(qr.QrenewalWarning, match="normalised"):
        channel = channel_of(qr.ConditionalReset([(U[:, k].round(7), k) for k in range(N)]))
    assert channel.keeps_trace
    assert close(sum(effect for effect, _ in channel.outcomes), ONE)


def test_a_loss_below_float64_is_kept():
    tiny = Fraction(1, 10**30)
    channel = channel_of(qr.ConditionalReset([(np.diag([1 - tiny, 1, 1, 1]), 0)]))
    assert not channel.keeps_trace
    assert channel.lost.matrix[0, 0] == 1e-30

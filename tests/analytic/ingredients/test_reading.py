"""Other libraries' objects are read exactly, stay sparse, and never fail with a raw error."""

import math
import pickle
import tracemalloc
import warnings
from decimal import Decimal
from fractions import Fraction

import mpmath
import networkx
import numpy as np
import pytest
import qutip
import sympy
from scipy import sparse

import qrenewal as qr
from qrenewal._files.model_file import from_data, to_data
from qrenewal._ingredients.channels import State
from spins import ising, measured

pytestmark = pytest.mark.filterwarnings("error::qrenewal.QrenewalWarning")

FLIP = np.array([[0, 1], [1, 0]])
LONG = 10**17


def test_nothing_dense_is_made_of_sparse_inputs():
    spins, size = 13, 2**13
    hamiltonian, operators = ising(spins), measured(3, spins)
    turned = sparse.kron(np.full((2, 2), 0.5), sparse.eye_array(size // 2))
    one_row = sparse.csr_array((np.full(size, size**-0.5), range(size), [0] + [size] * size))
    tracemalloc.start()
    system = qr.System(hamiltonian, sparse.diags_array(np.eye(1, size)[0]))
    assert system == pickle.loads(pickle.dumps(system)) and isinstance(hash(system), int)
    State.of(system.initial, size), State.of(5, size)
    shifted = system._sparse_hamiltonian() - hamiltonian
    kinds = qr.Kraus(operators), qr.Detection(operators[0]), qr.Projection(turned)
    watched, detector, projection = (x._channel(system) for x in kinds)
    assert watched.keeps_trace and not qr.Kraus([one_row])._channel(system).keeps_trace
    assert detector.levels == operators[0].nonzero()[0].tolist() and projection.levels is None
    assert abs(detector.sparse_operators[0] - operators[1]).max() == 0
    assert abs(projection.sparse_operators[0] - turned).max() < 1e-15
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size**2 / 2
    assert abs(shifted - shifted[0, 0] * sparse.eye_array(size)).max() < 1e-14
    for raising in (1.001 * turned, 1.001 * one_row):
        with pytest.raises(qr.InputError, match=r"eigenvalue 1\.002"):
            qr.Kraus([raising])


def test_a_large_sparse_model_is_recorded_by_its_entries():
    model = qr.Model(qr.System(ising(9)), qr.Kraus(measured(0, 9)), qr.Exponential(1))
    data = to_data(model)
    assert len(data["system"]["hamiltonian"]["entries"]) <= ising(9).nnz
    assert from_data(data) == model


def test_sparse_matrices_in_a_model_file(tmp_path):
    sparse.save_npz(tmp_path / "h.npz", sparse.csr_array(FLIP / 4))
    path = tmp_path / "model.toml"

    def load(hamiltonian):
        path.write_text(f'[system]\nkind = "matrix"\nhamiltonian = {hamiltonian}')
        return qr.load_model(path).system

    listed = '{shape = [2, 2], entries = [[0, 1, 0.25], [1, 0, "1/4"]]}'
    assert load('"h.npz"') == load(listed) == qr.System(FLIP / 4)
    np.savez(tmp_path / "one.npz", h=FLIP)
    assert load('"one.npz"') == qr.System(FLIP)
    np.savez(tmp_path / "other.npz", h=FLIP, g=2 * FLIP)
    for wrong in ('"other.npz"', listed.replace("[1, 0,", "[2, 0,"), "{shape = [2, 2]}"):
        with pytest.raises(qr.InputError, match=r"hamiltonian|several arrays"):
            load(wrong)


@pytest.mark.parametrize("sites", range(1, 8))
def test_a_ring_against_its_definition(sites):
    ring = qr.Ring(sites, "2/3", start=9)
    step = np.roll(np.eye(sites), 1, axis=0)
    np.testing.assert_allclose(ring._hamiltonian(), -(step + step.T) / 3)
    np.testing.assert_allclose(ring._exact_hamiltonian().array, -(step + step.T) / 3)
    for order in range(4):
        ways = [[(n - 9) % sites, (n - 9) % sites - sites] for n in range(sites)]
        shortest = [[x for x in way if abs(x) == min(map(abs, way))] for way in ways]
        assert ring._powers(order) == [np.mean(np.power(x, order)) for x in shortest]


def test_one_matrix_in_every_form():
    values = np.array([[0.1, 0.3j], [-0.3j, 0]])
    forms = [
        values.astype(np.complex64),
        list(values.astype(np.complex64)),
        [[np.float32(0.1), 0.3j], ["-0.3j", False]],
        [[Decimal("0.1"), 3 * sympy.I / 10], (-0.3j, Fraction(0))],
        sparse.coo_matrix(values.astype(np.complex64)),
        [[np.array(x) for x in row] for row in values],
        sparse.dok_array(values),
        qutip.Qobj(values).to("dia"),
        qutip.Qobj(values).to("csr"),
        np.asfortranarray(values),
    ]
    assert {qr.System(form) for form in forms} == {qr.System(values)}


@pytest.mark.parametrize(
    "hamiltonian",
    [
        [[LONG + 1, 0.5], [0.5, LONG]],
        [np.array([LONG + 1, 0.5], dtype=object), [0.5, np.int64(LONG)]],
        [[1 - LONG, 0.5 + 0j], [0.5, -LONG]],
        networkx.Graph(
            [(0, 0, {"weight": LONG + 1}), (1, 1, {"weight": LONG}), (0, 1, {"weight": 0.5})]
        ),
        networkx.MultiGraph(
            [(0, 0), (0, 1, {"weight": Fraction(1, 3)}), (1, 0, {"weight": "1/6"})]
        ),
    ],
)
def test_entries_are_read_before_they_are_rounded(hamiltonian):
    model, expected = qr.Model(qr.System(hamiltonian)), math.sin(math.sqrt(2)) ** 2 / 2
    assert model.occupation(1, 2) == pytest.approx(expected, abs=1e-14)
    assert float(model.occupation(1, 2, digits=15)) == pytest.approx(expected, abs=1e-14)


def test_long_integers_in_a_sparse_matrix():
    values = [[LONG + 1, 1], [1, LONG]]
    assert qr.System(sparse.csr_array(values)) == qr.System(values) != qr.System(np.double(values))


def test_graph_labels_that_are_not_rows():
    graph = networkx.Graph([(0, 2), (2, 1)])
    with pytest.warns(qr.QrenewalWarning, match="node 2 is level 1") as caught:
        system = qr.System(graph)
    assert caught[0].filename == __file__
    assert system == qr.System(networkx.path_graph(3)) == qr.System(networkx.path_graph("abc"))


def test_tensor_factors_must_agree():
    right, wrong = qutip.num(2) & qutip.qeye(3), qutip.qeye(3) & qutip.qeye(2)
    system, ket = qr.System(right), qutip.basis([3, 2], [0, 1])
    interactions = [
        qr.Reset(ket),
        qr.Projection(ket.proj()),
        qr.Detection([ket, qutip.basis([3, 2], [1, 1])]),
        qr.Kraus([0 * np.eye(6), wrong]),
        qr.Superoperator(qutip.to_super(wrong)),
    ]
    for interaction in interactions:
        with pytest.raises(qr.InputError, match="dims"):
            qr.Model(system, interaction, qr.Exponential(1))
    for build in (
        lambda: qr.System(right, ket),
        lambda: qr.Kraus([0 * right, wrong]),
        lambda: qr.Model(system).expectation(wrong, 1),
        lambda: qr.Model(qr.System(right.full(), ket)).expectation(right, 1),
    ):
        with pytest.raises(qr.InputError, match="dims"):
            build()
    assert qr.Model(qr.System(right, qutip.basis(6, 4))).expectation(right, 1) == pytest.approx(1)


def test_a_liouvillian_is_no_hamiltonian_of_four_levels():
    flips = qr.System(qutip.liouvillian(0 * qutip.sigmax(), [qutip.sigmax()]))
    assert qr.Model(flips, qr.Reset(), qr.Exponential(1)).stationary(0) == pytest.approx(2 / 3)


def test_eigenstates_and_bras():
    hamiltonian = qutip.jmat(1.5, "y")
    states = hamiltonian.eigenstates()[1]
    assert qr.System(hamiltonian, states[1].dag()) == qr.System(hamiltonian, states[1])
    for target in (states, states[:2], [x.dag() for x in states[1:]], states[1].dag()):
        model = qr.Model(qr.System(hamiltonian, states[1]), qr.Projection(target), qr.Periodic(1))
        assert model.survival(3) == pytest.approx(1, abs=1e-13)
    projectors = np.fromiter((x.proj() for x in states), object)
    assert qr.Kraus(projectors) == qr.Kraus(list(projectors))


def test_a_restricted_space_goes_back_to_qutip():
    a, b = qutip.enr_destroy([3, 3], 2)
    hamiltonian, start = a.dag() * b + b.dag() * a, qutip.enr_fock([3, 3], 2, [1, 0])
    model = qr.Model(qr.System(hamiltonian, start))
    rho = model.to_qutip(model.density_matrix(1))
    assert qutip.expect(b.dag() * b, rho) == pytest.approx(math.sin(1) ** 2)


class Hostile:
    shape = (2, 2)

    def __repr__(self):
        raise RuntimeError

    def tolist(self):
        raise KeyError


ENDLESS: list = []
ENDLESS.append(ENDLESS)
ODD = [
    *(None, True, "", "x", b"1", {}, {1: 2}, set(), {"a"}, {0.5}, [], [[]], range(10**30), 1j),
    *(object(), int, len, Hostile(), ENDLESS, iter([1]), math.nan, -math.inf, 10**5000, 1e99),
    *(Fraction(1, 10**5000), Decimal("sNaN"), mpmath.inf, mpmath.mpc(1, 1), mpmath.iv.pi),
    *(np.timedelta64(1), np.datetime64(0, "s"), np.True_, np.array(None), np.zeros((2, 2, 2))),
    *(np.ma.masked, np.ma.masked_equal(FLIP, 0), np.zeros(2, "i4,i4"), np.full((2, 2), 1e308j)),
    *(np.full((2, 2), 9e99), np.float32([[np.nan, 0], [0, 1]]), 5e-324 * FLIP, np.zeros((2, 3))),
    *(sympy.Symbol("x"), sympy.true, sympy.oo, sympy.MatrixSymbol("A", 2, 2), sympy.sin),
    *(sympy.Function("f")(1), sympy.Interval(0, 1), sympy.Array([[[1]]]), sympy.AccumBounds(0, 1)),
    *(sparse.csr_array((2, 2)), sparse.csr_array((0, 0)), sparse.coo_array([1, 0]), [[1], [1, 2]]),
    *(networkx.Graph(), networkx.DiGraph([(0, 1)]), networkx.Graph([(0, 1, {"weight": None})])),
    *(qutip.QobjEvo(qutip.sigmax()), qutip.QobjEvo(qutip.spre(qutip.sigmax())), qutip.Qobj(1)),
    *(qutip.operator_to_vector(qutip.qeye(2)), qutip.spre(qutip.sigmax()), [qutip.sigmax(), len]),
    qutip.sprepost(qutip.Qobj(np.ones((2, 3))), qutip.Qobj(np.ones((3, 2)))),
]
PLACES = {
    "hopping": qr.Chain,
    "phase": lambda x: qr.Chain(field_phase=x),
    "sites": qr.Ring,
    "hamiltonian": qr.System,
    "initial": lambda x: qr.System(FLIP, x),
    "reset": qr.Reset,
    "projection": qr.Projection,
    "kraus": qr.Kraus,
    "matrix": lambda x: qr.Superoperator(x, "column"),
    "order": lambda x: qr.Superoperator(qutip.to_super(qutip.sigmax()), x),
    "to_qutip": qr.Model(qr.System(qutip.sigmax())).to_qutip,
}


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_odd_objects_are_taken_or_refused_clearly(place):
    for odd in ODD:
        for value in (odd, [odd], [odd, 0], [[odd, 0], [0, 1]], [[[odd, 0], [0, 0]]]):
            try:
                with warnings.catch_warnings(action="error"):
                    built = place(value)
                    if isinstance(built, qr.Interaction):
                        qr.Model(qr.System(FLIP), built, qr.Exponential(1)).survival(1)
            except qr.QrenewalError as error:
                assert len(str(error)) < 400

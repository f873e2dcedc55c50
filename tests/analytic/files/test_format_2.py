"""Tables and comparisons of lattices, nested models and the statistics of a detection."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, special, stats

import qrenewal as qr
from qrenewal._ingredients.driving import Cosine
from support import DATA

ENDINGS = ["txt", "csv", "json", "tex", "h", "f90", "npz"]
X, Z, LOWER = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.array([[0, 1], [0, 0]])
POISSON = qr.Exponential(2)
PROBED = qr.Model(qr.System(X), qr.Detection(1), qr.Exponential(1))
# Two kinds of resets at Poisson times are one, at the sum of their rates.
NESTED = qr.Model(qr.Model(qr.System(X), qr.Reset(), POISSON), qr.Reset(), qr.Exponential(1))
SQUARE = qr.Model(qr.Lattice.cubic(2))


def assert_holds_the_square_lattice(table):
    assert table.columns == ("time", "site_x", "site_y", "value") and table.model == SQUARE
    sites = [(x, y) for x in ("-1", "0", "1") for y in "02"] + [("3", "-1")]
    assert [row[1:3] for row in table.rows] == 2 * sites
    time, x, y, value = np.array(table.rows, dtype=float).T
    np.testing.assert_allclose(value, (special.jv(x, time) * special.jv(y, time)) ** 2, atol=1e-12)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_lattice_in_every_format(tmp_path, ending):
    path = tmp_path / f"table.{ending}"
    record = qr.write_table(path, SQUARE, "occupation", time="1,2.5", site="(-1:1,0:2:2),(3,-1)")
    assert record["format_version"] == 2 and qr.compare(path).passed
    assert_holds_the_square_lattice(qr.read_table(path))


@pytest.mark.parametrize("ending", ["csv", "json", "npz"])
def test_stored_tables_of_format_2_still_open(ending):
    assert_holds_the_square_lattice(qr.read_table(DATA / "tables-v2" / f"lattice.{ending}"))
    table = qr.read_table(DATA / "tables-v2" / f"graph.{ending}")
    assert table.column("site") == ["New York", "=a, #1", "(0,b)", "7"]
    assert table.model.system.interaction == 0.25 * qr.Dephasing() + 0.75 * qr.Reset((0, "b"))
    assert sum(map(float, table.column("value"))) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "quantity", "arguments", "version"),
    [
        (PROBED, "detection-time", {}, 1),
        (PROBED, "detection-time", {"order": "1,2"}, 2),
        (PROBED, "detection-density", {"time": 1}, 2),
        (qr.Model(qr.System(X), qr.Reset((0, 1)), stats.expon()), "stationary", {"site": 0}, 1),
        (qr.Model(qr.System(X), qr.Reset(), stats.poisson(2, 1)), "survival", {"time": 3}, 2),
        (qr.Model(qr.Ring(4), qr.Detection({1, 2}), POISSON), "survival", {"time": 1}, 1),
        (qr.Model(qr.Ring(4), qr.Detection(qr.Sites(1, 2)), POISSON), "survival", {"time": 1}, 2),
        (qr.Model(qr.System(X, loss=LOWER.T @ LOWER)), "survival", {"time": 1}, 2),
        (qr.Model(qr.Chain()), "mean", {"time": 1, "axis": 0}, 2),
    ],
)
def test_a_table_has_the_earliest_version_that_holds_it(
    tmp_path, model, quantity, arguments, version
):
    record = qr.write_table(path := tmp_path / "t.csv", model, quantity, **arguments)
    assert record["format_version"] == version and qr.compare(path).passed


def test_the_numbers_of_an_inner_model_vary(tmp_path):
    path = tmp_path / "t.json"
    qr.write_table(path, NESTED, "stationary", site=1, rate="0.3,1", inner_rate=[1, 2])
    table = qr.read_table(path)
    assert table.columns == ("rate", "inner_rate", "site", "value") and qr.compare(path).passed
    for rate, inner, _, value in np.array(table.rows, dtype=float):
        assert value == pytest.approx(2 / (4 + (rate + inner) ** 2), rel=1e-9)


def test_the_axis_is_recorded(tmp_path):
    model = qr.Model(qr.Lattice.cubic(2), qr.Reset(), POISSON)
    qr.write_table(
        path := tmp_path / "t.csv", model, "mean", time=1, axis=1, target=[(1, 3), (2, 5)]
    )
    table = qr.read_table(path)
    assert table.columns == ("target_x", "target_y", "time", "value") and qr.compare(path).passed
    expected = np.array([3, 5]) * (1 - math.exp(-2))
    np.testing.assert_allclose(list(map(float, table.column("value"))), expected, 1e-10)


def cause(values, model, quantity="occupation", **arguments):
    return qr.compare(values, model, quantity, **arguments).explanation


def test_mistakes_on_a_lattice():
    model, sites = (
        qr.Model(qr.Lattice({(1, 0): 1, (0, 1): 0.5})),
        np.array([(0, 1), (2, 1), (1, 3)]),
    )

    def bessel(places, x=1.0, y=0.5):
        return np.prod(special.jv(places, [2 * x, 2 * y]), axis=1) ** 2

    assert qr.compare(bessel(sites), model, "occupation", site=sites, time=2).passed
    assert "twice the hopping" in cause(bessel(sites, 2, 1), model, site=sites, time=2)
    assert "counted from 1" in cause(bessel(sites - 1), model, site=sites, time=2)
    assert "axes are swapped" in cause(bessel(sites, 0.5, 1), model, site=sites, time=2)
    moved = qr.Model(model.system, qr.Reset((1, 3)), POISSON)
    assert "axis=1" in cause(3 * (1 - math.exp(-2)), moved, "mean", time=1)


def test_mistakes_in_open_and_driven_systems():
    times = np.array([0.5, 1, 2])
    damped = qr.Model(qr.System(Z, 1, jumps=[LOWER]))
    assert "twice their rates" in cause(np.exp(-2 * times), damped, site=1, time=times)
    lossy = qr.Model(qr.System(Z, 1, loss=np.diag([0, 1])))
    assert "twice the loss" in cause(np.exp(-2 * times), lossy, "survival", time=times)
    assert "survival is 1" in cause(np.ones(3), lossy, "survival", time=times)
    drive = qr.System([0 * Z, [X, Cosine(1, 1)]], drive_phase="runs")
    restarted = np.sin(np.sin(times % 0.7)) ** 2
    driven = qr.Model(drive, qr.Reset(), qr.Periodic(0.7))
    assert '"restarts"' in cause(restarted, driven, site=1, time=times)
    qr.assert_matches(restarted, driven, "occupation", site=1, time=times, drive_phase="restarts")


def test_mistakes_on_a_graph_and_in_a_search():
    graph = nx.path_graph("abc")
    values = np.abs(linalg.expm(-1j * nx.laplacian_matrix(graph).toarray())[0]) ** 2
    assert "Laplacian" in cause(values, qr.Model(qr.Graph(graph, "a")), site=list("abc"), time=1)
    # Each attempt detects with the probability ⟨sin² τ⟩ = 2/5.
    later = 0.4 * 0.6 ** np.arange(1, 4)
    assert "counted from 0" in cause(later, PROBED, "detection-probability", attempt=[1, 2, 3])
    assert "inner_rate is inverted" in cause(2 / (4 + 1.5**2), NESTED, "stationary", site=1)

"""Sweeps give the quantities' own values, each under the right labels."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import networkx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import qrenewal as qr

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
RESETS = qr.Model(qr.Chain(), qr.Reset(), qr.Exponential(1))
QUBIT = qr.Model(qr.System(X), qr.Reset(), qr.Exponential(1))


def spread(hopping, rate, time):
    return (hopping / rate) ** 2 * (1 - (1 + rate * time) * np.exp(-rate * time))


AXES = st.lists(st.sampled_from([0.25, 0.5, 1, 1.7, 3]), min_size=1, max_size=3, unique=True)


@given(AXES, AXES, AXES)
def test_each_value_stands_under_its_labels(times, rates, hoppings):
    table = qr.sweep(RESETS, "msd", time=times, rate=rates, hopping=hoppings)
    array, frame = table.to_xarray(), table.to_pandas()
    assert array.dims == ("rate", "hopping", "time")
    assert array.time.values.tolist() == times
    assert abs(array / spread(array.hopping, array.rate, array.time) - 1).max() < 1e-12
    assert np.allclose(frame.value, spread(frame.hopping, frame.rate, frame.time), 1e-12, 0)
    assert np.allclose(np.array(table.column("value"), float), frame.value, 1e-12, 0)


def test_one_value_makes_no_dimension_and_text_is_a_range():
    array = qr.sweep(RESETS, "msd", hopping=2, rate="0.5:1.5:0.5", time=3).to_xarray()
    assert array.dims == ("rate",) and array.time == 3 and array.name == "msd"
    assert np.allclose(array, spread(2, np.array([0.5, 1, 1.5]), 3), 1e-13, 0)
    assert float(qr.sweep(QUBIT, "stationary", site=1).to_xarray()) == pytest.approx(2 / 5)


def test_symbols_and_named_operators():
    g = sympy.Symbol("g")
    model = qr.Model(qr.System(g * sympy.Matrix(X)), qr.Reset(), qr.Exponential(1))
    operators = {"x": X, "z": Z}
    table = qr.sweep(model, "stationary_expectation", operator=operators, g=[0.5, 1], rate=[1, 2])
    z = table.to_xarray().sel(operator="z")
    assert abs(z - z.rate**2 / (z.rate**2 + 4 * z.g**2)).max() < 1e-13
    assert set(table.column("value")[::2]) == {"0"}


def test_a_law_that_no_file_can_hold_on_an_executor():
    model = qr.Model(qr.Ring(4), qr.Reset(), stats.lognorm(0.5))
    with ThreadPoolExecutor(2) as executor:
        table = qr.sweep(
            model, "occupation", executor=executor, hopping=[1, 2], time=2, site=[0, 1]
        )
    expected = [model.replace(hopping=x).occupation([0, 1], 2) for x in (1, 2)]
    assert np.array_equal(table.to_xarray(), expected)


@pytest.mark.parametrize("digits", [None, 10, 30])
def test_a_density_matrix_has_rows_and_columns(digits):
    table = qr.sweep(qr.Model(qr.System(X)), "density_matrix", time=[1], digits=digits)
    coherence = table.to_xarray().sel(time=1, row=0, column=1).item()
    with mpmath.workdps(40):
        assert abs(coherence - 0.5j * mpmath.sin(2)) < 10.0 ** -(digits or 14)


def test_digits_survive_whatever_mpmaths_precision():
    table = qr.sweep(qr.Model(qr.Chain()), "occupation", time=1, site=[0, 300], digits=40)
    values = table.to_pandas().value
    with mpmath.workdps(50):
        for site, value in zip([0, 300], values, strict=True):
            assert abs(value / mpmath.besselj(site, 1) ** 2 - 1) < 1e-39
    assert table.to_xarray().accuracy.startswith("proven")


def test_sites_of_a_lattice_and_nodes_of_a_graph():
    square = qr.Model(qr.Lattice.cubic(2))
    array = qr.sweep(square, "occupation", time=1, site="(0:1,0:2)").to_xarray()
    expected = np.outer(special.jv([0, 1], 1), special.jv([0, 1, 2], 1)) ** 2
    assert np.allclose(array.unstack(), expected, 0, 1e-14)
    assert float(array.sel(site=(1, 2))) == pytest.approx(expected[1, 2])
    bond = qr.Model(qr.Graph(networkx.Graph([("left", 7)]), "left"))
    array = qr.sweep(bond, "occupation", time=[1], site=["left", 7]).to_xarray()
    assert array.sel(site=7).item() == pytest.approx(np.sin(1) ** 2)


def test_a_stored_table_converts_too(tmp_path):
    qr.write_table(tmp_path / "a.csv", RESETS, "msd", rate="1/3,2", time="1:3")
    array = qr.read_table(tmp_path / "a.csv").to_xarray()
    assert array.shape == (2, 3) and abs(array - spread(1, array.rate, array.time)).max() < 1e-14
    qr.write_table(tmp_path / "b.csv", RESETS, "occupation", time=1, site=[0, 300])
    with pytest.warns(qr.QrenewalWarning, match="1 of 2 values are outside the range of float64"):
        qr.read_table(tmp_path / "b.csv").to_pandas()


def test_a_table_is_shown_briefly_and_pickles():
    table = qr.sweep(RESETS, "msd", time=range(100))
    assert len(repr(table).splitlines()) == 16 and repr(table).endswith("[100 rows]")
    assert pickle.loads(pickle.dumps(table)).to_pandas().equals(table.to_pandas())


@pytest.mark.parametrize(
    ("axes", "error", "message"),
    [
        ({"alpha": [2, 0.5], "site": 0}, qr.UndefinedError, "at alpha = 0.5: no stationary state"),
        ({"alpah": [2, 3], "site": 0}, qr.InputError, "did you mean alpha"),
        ({"alpha": [2, 3]}, qr.InputError, "needs a value for site"),
        ({"alpha": "2:1e4", "site": "0:1e4"}, qr.LimitError, "in one sweep"),
        ({"site": []}, qr.InputError, "empty list"),
    ],
)
def test_refusals_name_the_cause(axes, error, message):
    with pytest.raises(error, match=message):
        qr.sweep(qr.Model(qr.Chain(), qr.Reset(), qr.Lomax(2)), "stationary", **axes)

"""The arrays of pandas and xarray stand wherever those of NumPy do."""

import networkx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import qrenewal as qr

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
FREE = qr.Model(qr.Chain())


@pytest.mark.parametrize("kind", [pd.Series, pd.Index, xr.DataArray])
def test_coordinates(kind):
    values = FREE.occupation(kind([0, 1]), kind(np.float32([0.1, 2])))
    assert np.allclose(values, special.jv([0, 1], [[0.1], [2]]) ** 2, 1e-14, 0)


def test_one_element_is_one_number_or_one_label():
    assert FREE.replace(hopping=xr.DataArray([1, 0.1])[1]) == qr.Model(qr.Chain("1/10"))
    bond = qr.Model(qr.Graph(networkx.Graph([("a", "b")]), "a"))
    assert bond.occupation(xr.DataArray(["a", "b"])[1], 1) == pytest.approx(np.sin(1) ** 2)


def test_rows_of_a_frame_are_sites_of_a_lattice():
    values = qr.Model(qr.Lattice.cubic(2)).occupation(pd.DataFrame([[0, 0], [1, 0]]), 1)
    assert np.allclose(values, (special.jv([0, 1], 1) * special.j0(1)) ** 2)


@pytest.mark.parametrize(("matrix", "vector"), [(pd.DataFrame, pd.Series), (xr.DataArray,) * 2])
def test_matrices_states_and_laws(matrix, vector):
    law = qr.Discrete(pd.Series({1: 0.25, 2: 0.75}))
    given = qr.Model(qr.System(matrix(X), vector([0.6, 0.8])), qr.Kraus(xr.DataArray([Z])), law)
    plain = qr.Model(qr.System(X, [0.6, 0.8]), qr.Kraus([Z]), qr.Discrete({1: 0.25, 2: 0.75}))
    assert given == plain
    for operators in (xr.DataArray([X, Z]), [matrix(X), matrix(Z)]):
        assert np.array_equal(given.expectation(operators, 2), plain.expectation([X, Z], 2))


def test_a_curve_is_read_along_its_times():
    curves = qr.sweep(FREE, "msd", hopping=[0, 1, 2], time="0:4:0.05").to_xarray()
    expected = np.array([0, 1, 4]) * (1 - 3 * np.exp(-2))
    for curve in (curves, curves.to_pandas().T):
        assert np.allclose(qr.under_resets(curve, qr.Exponential(1), 2), expected, 0, 1e-10)


def test_what_labels_make_doubtful_is_refused():
    with pytest.raises(qr.InputError, match="sort both alike"):
        qr.System(pd.DataFrame([[1, 2], [2, 3]], index=["a", "b"], columns=["b", "a"]))
    with pytest.raises(qr.InputError, match="its times as its index"):
        qr.under_resets(pd.Series([0.0, 1, 4, 9]), qr.Exponential(1), 1)
    with pytest.raises(qr.InputError, match="without a unit"):
        FREE.msd(pd.to_timedelta([1, 2], unit="ns"))
    with pytest.raises(qr.InputError, match="finite number"):
        FREE.msd(pd.Series([1, None], dtype="Float64"))

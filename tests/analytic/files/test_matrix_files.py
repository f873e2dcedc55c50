"""Matrices, states and graphs as other programs write them."""

import gzip

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

import qrenewal as qr

H = np.array([[0.5, 1.25 + 0.5j], [1.25 - 0.5j, 0]])
Y = np.array([[0, -1j], [1j, 0]])
REAL = np.array([[0.5, 1e-120], [1e-120, -2]])
STATE = np.array([0.6, -0.8j])
FOUR = np.add.outer(np.arange(4), np.arange(4)) + np.eye(4) / 4
MARKET = "%%MatrixMarket matrix "


def listed(numbers):
    """As Fortran's list-directed output, three to a line."""
    cells = [f"{x:24.15f}" for x in numbers]
    return "".join("".join(cells[i : i + 3]) + "\n" for i in range(0, len(cells), 3))


def system(folder, keys):
    (path := folder / "model.toml").write_text(f"[system]\n{keys}\n")
    return qr.load_model(path).system


def hamiltonian(folder, name, text=None):
    if text is not None:
        (folder / name).write_text(text, "utf-8")
    return system(folder, f'kind = "matrix"\nhamiltonian = "{name}"')


TEXTS = [
    (H, "0.5+0i\t1.25+0.5i\n1.25-0.5i\t0+0i\n"),
    (H, "H =\n\n   0.5000 + 0.0000i   1.2500 + 0.5000i\n   1.2500 - 0.5000i        0 +      0i\n"),
    (H, "[0.5+0i 1.25+0.5i;1.25-0.5i 0+0i]"),
    (H, "H = [0.5, 1.25 + 0.5i  % first\n     1.25 - 0.5i, 0];\n"),
    (H, "0.5 + 0.0im,1.25 + 0.5im\n1.25 - 0.5im,0.0 + 0.0im\n"),
    (H, "2×2 Matrix{ComplexF64}:\n  0.5+0.0im  1.25+0.5im\n 1.25-0.5im   0.0+0.0im\n"),
    (H, "ComplexF64[0.5 + 0.0im 1.25 + 0.5im; 1.25 - 0.5im 0.0 + 0.0im]"),
    (H, " ( 5.0D-01, 0.0D+00) (1.25,0.5)\n (1.25, -0.5)  (0.,0.)\n"),
    (H, "(0.5,0),(1.25,0.5)\n(1.25,-0.5),(0,0)\n"),
    (H, "  0.500 +0.000i  1.250 +0.500i\n  1.250 -0.500i  0.000 +0.000i\n"),
    (H, "(* H *)\n{{5.`15.*^-1, 1.25 + \n 0.5*I}, {5/4 - I/2,\n 0}}\n"),
    (H, "{{1/2, Complex[1.25, 0.5]}, {1.25 - 0.5 I, 0.}}"),
    (H, '0.5,"1.25 + 0.5*I"\n"1.25 - 0.5*I",0\n'),
    (H, str(H)),
    (H, repr(H)),
    (H, str(H.tolist())),
    (H, pd.DataFrame(H).to_csv()),
    (H, pd.DataFrame(H).to_csv(index=False)),
    (H, pd.DataFrame(H).to_csv(header=False)),
    (H, pd.DataFrame(H, ["g", "e"], ["g", "e"]).to_csv(sep="\t")),
    (H, pd.DataFrame(H).to_string()),
    (
        H,
        "# name: H\n# type: complex matrix\n# rows: 2\n# columns: 2\n"
        " (0.5,0) (1.25,0.5)\n (1.25,-0.5) (0,0)\n",
    ),
    (H, MARKET + "coordinate complex hermitian\n% c\n2 2 2\n1 1 5D-1 0\n2 1 +1.25 -0.5\n"),
    (H, MARKET + "array complex general\n2 2\n0.5 0\n1.25 -0.5\n1.25 0.5\n0 0\n"),
    (H, " The Hamiltonian of the qubit\n (0.5,0) (1.25,0.5)\n (1.25,-0.5) (0,0)\n"),
    (H, "H for N = 2\n2\n(0.5,0.0)(1.25,0.5)\n(1.25,-0.5)(0.0,0.0)\nAll done now\n"),
    (H, "2 2\n0.5 1.25 + 0.5 I\n1.25 - 0.5 I 0\n"),
    (H, "0.5 1.25+i*0.5\n1.25+-0.5j 0\n"),
    (H, " 0.50 0.00 1.25 0.50\n 1.25-0.50 0.00 0.00\n"),
    (H, "0.5,1.25,0,0.5\n1.25,0,-0.5,0\n"),
    (H, "0.5 1.25\n1.25 0\n\n0 0.5\n-0.5 0\n"),
    (H, "# i j Re Im\n0 0 0.5 0\n0 1 1.25 0.5\n1 0 1.25 -0.5\n"),
    (H, "row,col,value\n0,0,0.5\n1,0,1.25-0.5j\n"),
    (H, '{"H_re": [[0.5, 1.25], [1.25, 0]], "H_im": [[0, 0.5], [-0.5, 0]]}'),
    (Y, "0 -1j\n1j 0\n"),
    (Y, "0\t-I\nI\t0\n"),
    (Y, "{{0, -I}, {I, 0}}"),
    (Y, "[0 -im; im 0]"),
    (REAL, "0.5D0 0.1-119\n0.1-119 -2\n"),
    (REAL, "1//2 1.*^-120\n1e-120 -0x1p+1\n"),
    (REAL, "[0.5, 1e-120]\n[1e-120, -2]\n"),
    (REAL, MARKET + "array real symmetric\n2 2\n0.5\n1e-120\n-2\n"),
    (
        REAL,
        "# name: H\n# type: sparse matrix\n# nnz: 4\n# rows: 2\n# columns: 2\n"
        "1 1 0.5\n2 1 1e-120\n1 2 1e-120\n2 2 -2\n",
    ),
    (np.diag([1, 2]), "# name: D\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n1\n2\n"),
    (FOUR, "".join(map(listed, FOUR))),
    (FOUR, listed(FOUR.ravel())),
    (FOUR, listed(FOUR.ravel()).replace("\n", "")),
]


@pytest.mark.parametrize(("matrix", "text"), TEXTS)
def test_a_matrix_in_text(tmp_path, matrix, text):
    assert hamiltonian(tmp_path, "h.txt", text) == qr.System(matrix)
    (tmp_path / "h.gz").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode()))
    assert hamiltonian(tmp_path, "h.gz") == qr.System(matrix)


def test_edges_counted_from_one_say_so(tmp_path):
    with pytest.warns(qr.QrenewalWarning, match="node 1 is row 0"):
        assert hamiltonian(tmp_path, "h.edges", "1 1 0.5\n1 2 1.25+0.5j\n") == qr.System(H)


def test_a_state_in_two_columns(tmp_path):
    (tmp_path / "psi").write_text("0.6 0\n0 -0.8\n0 0\n")
    keys = f'kind = "matrix"\nhamiltonian = {np.eye(3).tolist()}\ninitial = "psi"'
    assert system(tmp_path, keys) == qr.System(np.eye(3), [0.6, -0.8j, 0])


def matlab_hdf5(path, is_sparse):
    """As MATLAB's -v7.3: a header of its own, columns first, and complex numbers as pairs."""

    def pairs(array):
        return np.rec.fromarrays([array.real, array.imag], names="real,imag")

    with h5py.File(path, "w", userblock_size=512) as file:
        if is_sparse:
            matrix, group = sparse.csc_array(H), file.create_group("H")
            group.attrs["MATLAB_sparse"] = 2
            group["data"], group["ir"], group["jc"] = (
                pairs(matrix.data),
                matrix.indices,
                matrix.indptr,
            )
        else:
            file["H"] = pairs(H.T)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def octave_sparse(path):
    matrix = sparse.csc_array(H)
    with h5py.File(path, "w") as file:
        for key, x in {"data": matrix.data, "ridx": matrix.indices, "cidx": matrix.indptr}.items():
            file[f"H/value/{key}"] = x[:, None]
        file["H/value/nr"], file["H"].attrs["OCTAVE_NEW_FORMAT"] = 2, 1


def plain_hdf5(path):
    with h5py.File(path, "w") as file:
        file["model/H"], file["model/size"], file["by"] = H, 2, "me"


BINARIES = {
    "h.mtx": lambda path: scipy.io.mmwrite(path, sparse.coo_array(H)),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csr_array(H)),
    "parts.npz": lambda path: np.savez(path, imag=H.imag, real=H.real),
    "pairs.npy": lambda path: np.save(path, H.view(float)),
    "dense.npz": lambda path: np.savez(path, H=H, psi=STATE),
    "h.mat": lambda path: scipy.io.savemat(path, {"H": H, "N": 2, "psi": STATE, "by": "me"}),
    "v4.mat": lambda path: scipy.io.savemat(path, {"H": H}, format="4"),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"H": sparse.csc_array(H)}),
    "v73.mat": lambda path: matlab_hdf5(path, False),
    "sparse73.mat": lambda path: matlab_hdf5(path, True),
    "h.h5": plain_hdf5,
    "octave.h5": octave_sparse,
    "h.xlsx": lambda path: pd.DataFrame(H).to_excel(path),
}


@pytest.mark.parametrize("name", BINARIES)
def test_a_matrix_in_a_binary_file(tmp_path, name):
    BINARIES[name](tmp_path / name)
    assert hamiltonian(tmp_path, name) == qr.System(H)


@pytest.mark.parametrize(
    "text",
    [
        *("0.6 -0.8j", "0.6\n-0.8i\n", "(0.6,0.0)\n(0.0,-0.8)\n", " (0.6,0.0)   (0.0,-0.8)"),
        *("{0.6, -0.8*I}", "[0.6; -0.8i]", str(STATE), pd.Series(STATE).to_csv()),
        "2-element Vector{ComplexF64}:\n 0.6 + 0.0im\n 0.0 - 0.8im\n",
    ],
)
def test_a_state_in_text(tmp_path, text):
    (tmp_path / "psi").write_text(text)
    found = system(tmp_path, 'kind = "matrix"\nhamiltonian = [[0, 1], [1, 0]]\ninitial = "psi"')
    assert found == qr.System([[0, 1], [1, 0]], STATE)


def test_several_arrays_in_one_file(tmp_path):
    jumps = [Y, H, Y / 2]
    cells = np.fromiter(jumps, object)
    arrays = {"H": H, "V": Y, "psi": STATE, "cells": cells, "pages": np.stack(jumps, axis=2)}
    scipy.io.savemat(tmp_path / "a.mat", arrays | {"cube": np.array([H, Y])})
    keys = 'kind = "matrix"\nhamiltonian = "a.mat:H"\ninitial = "a.mat:psi"\njumps = "a.mat:{}"'
    for name in ("cells", "pages"):
        assert system(tmp_path, keys.format(name)) == qr.System(H, STATE, jumps=jumps)
    with pytest.raises(qr.InputError, match="first or the last axis"):
        system(tmp_path, keys.format("cube"))
    with pytest.raises(qr.InputError, match=r"several arrays; choose one of \['H', 'V'\]"):
        hamiltonian(tmp_path, "a.mat")


PATH = nx.Graph([(0, 1, {"weight": 0.5}), (1, 2, {"weight": -2})])
EDGES = {
    "a.edgelist": "0 1 0.5\n1 2 -2\n",
    "both.edges": "# i j w\n0\t1\t0.5\n1\t0\t0.5\n2\t1\t-2\n1\t2\t-2\n",
    "savetxt.edges": "0.000e+00 1.000e+00 5.0e-01\n1.000e+00 2.000e+00 -2.0e+00\n",
    "networkx.txt": "\n".join(nx.generate_edgelist(PATH)),
    "pandas.csv": nx.to_pandas_edgelist(PATH).to_csv(),
}


@pytest.mark.parametrize("name", EDGES)
def test_edge_lists(tmp_path, name):
    assert hamiltonian(tmp_path, name, EDGES[name]) == qr.System(nx.to_numpy_array(PATH))
    for key in ("edges", "adjacency"):
        assert system(tmp_path, f'kind = "graph"\n{key} = "{name}"\nstart = 0') == qr.Graph(PATH, 0)


@pytest.mark.parametrize("graph", [nx.path_graph("cab"), nx.path_graph([(0, 0), (0, 1), (1, 1)])])
def test_a_graph_keeps_the_labels_of_its_file(tmp_path, graph):
    start = next(iter(graph))
    keys = f'kind = "graph"\nstart = {list(start) if start != "c" else repr(start)}\n'
    nx.write_edgelist(graph, tmp_path / "edges")
    nx.to_pandas_adjacency(graph).set_axis(list(map(str, graph))).set_axis(
        list(map(str, graph)), axis=1
    ).to_csv(tmp_path / "adjacency")
    for key in ("edges", "adjacency"):
        assert system(tmp_path, f'{keys}{key} = "{key}"') == qr.Graph(graph, start)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("h", "0 1\n1 2\n2 3\n", r"shape \(3, 2\); if it lists edges"),
        ("h.edges", "1 2\n2 4\n", "not counted from 0"),
        ("h.edges", "0 1 0.5 1700000000\n", "header i j re im"),
        ("h.txt", "1.5 0 0 0\n0 2.5 0 0\n", "must be a square matrix"),
        ("h.txt", "0 1 2\n1 0.5 3\n2 3 0\nlost lost lost\n", "line 4"),
        ("h.txt", "0 0 0 1\n0 -1 0 0\n0 0 0 0\n", "must be a square matrix"),
        ("h.edges", "0 1 1\n1 0 2\n", "twice"),
        ("h.edges", "0 1 1\n1 2\n", "line 2"),
        ("h", "(0,0) (0,1) (0,-1) (0,0)", "along the rows or, as in Fortran, the columns"),
        ("h", "1 ****\n0 1\n", r"line 1 .* got '\*\*\*\*'"),
        ("h", ",1.5,0\n1.5,2,1\n0,1,3\n", "line 1"),
        ("h", "about 2,1,0\n1,2,1\n0,1,3\n", "line 1"),
        ("h", "1 0\n0 NaN\n", "line 2 .* finite"),
        ("h", "   1.0e+03 *\n\n 1 0\n 0 1\n", "line 1"),
        ("h", ",a,b\nb,0,1\na,1,2\n", "same order"),
        ("h", "{{0, Sqrt[2]}, {Sqrt[2], 0}}", "formula"),
        ("h", "{{0, 1}, {1, 0}", "may be cut"),
        ("h", "[" * 10**5, "deeper than the limit"),
        ("h.mtx", "2 2 1\n1 1 1\n", "must start with"),
        ("h", MARKET + "array real symmetric\n2 2\n1\n2\n", "lists 2 entries"),
        ("h", MARKET + "coordinate real general\n2 2 1\n1 1 1 2\n", "line 3"),
        ("h", MARKET + "coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both triangles"),
    ],
    ids=lambda x: x[:30],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, name, text, message):
    with pytest.raises(qr.InputError, match=message):
        hamiltonian(tmp_path, name, text)

"""A notebook runs in a real kernel, and its cells show what they should."""

import base64
import os
import sysconfig

import nbformat
import pytest
from nbclient import NotebookClient

CELLS = {
    "start": """
import networkx, qrenewal as qr
from qrenewal import derivations, figures
model = qr.Model(qr.Chain(), qr.Reset(), qr.Exponential(1))
""",
    "model": "qr.Model(qr.Model(qr.System([[0, 0.25], [0.25, 1]])), qr.Reset(), qr.Lomax(2))",
    "figure": "figures.build('stationary', rate=[0.1, 1])",
    "table": "table = qr.sweep(model, 'msd', rate=[1, 2], time='0:20'); table",
    "comparison": "qr.compare(table)",
    "formula": "derivations.derive('msd')",
    "labels": """
bond = qr.Model(qr.Graph(networkx.Graph([("<script>", "$x$")]), "<script>"))
display(bond, qr.sweep(bond, "occupation", time=1, site=["<script>", "$x$"]))
""",
    "xarray": "table.to_xarray().plot.line(x='time');",
    "command": "!qrenewal plot msd --time 0:3 --out msd.png\n_exit_code",
}


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    """For each cell, everything that it displays, by media type."""
    folder = tmp_path_factory.mktemp("notebook")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "IPYTHONDIR": str(folder / "ipython")}
    environment.pop("MPLBACKEND", None)
    NotebookClient(notebook, timeout=300, startup_timeout=300).execute(cwd=folder, env=environment)
    outputs = {name: {} for name in CELLS} | {"folder": folder}
    for name, cell in zip(CELLS, notebook.cells, strict=True):
        for output in cell.outputs:
            for kind, content in output.get("data", {}).items():
                outputs[name][kind] = outputs[name].get(kind, "") + content
    return outputs


def test_the_notebook(shown):
    model, table = shown["model"]["text/html"], shown["table"]["text/html"]
    assert "inner system" in model and "[0, 0.25]" in model and "Lomax(alpha=2, scale=1)" in model
    assert "0.593994150290162" in table and table.count("<tr>") < 25
    assert "PASS" in shown["comparison"]["text/html"]
    assert r"\Delta" in shown["formula"]["text/latex"]
    for name in ("figure", "xarray"):
        assert base64.b64decode(shown[name]["image/png"]).startswith(b"\x89PNG")

    labels = shown["labels"]["text/html"]
    assert "&lt;script&gt;" in labels and "<script>" not in labels

    assert shown["command"]["text/plain"] == "0"
    assert (shown["folder"] / "msd.png").read_bytes().startswith(b"\x89PNG")

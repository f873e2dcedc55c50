"""The figures' checks pass on right formulas, and each fails when its formula is spoiled."""

import re
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import qrenewal as qr
from qrenewal import figures
from qrenewal.figures import _catalogue, _field
from qrenewal.figures._base import read_parameters
from qrenewal.figures._captions import as_html, equals
from qrenewal.figures._report import Entry, report_page

SMALL = {
    "reset": {"time": np.arange(11), "realizations": 1000},
    "stationary": {"rate": [0.5, 2]},
    "projective": {"time": np.arange(11), "realizations": 1000, "target": 4},
    "survival": {"time": np.arange(11), "realizations": 1000, "rate": 0.5, "target": 4},
    "zeno": {"time": np.arange(5) / 2, "realizations": 1000, "rate": 8},
    "power-law": {"time": [1, 3, 9], "realizations": 1000, "alpha": 4.5},
    "field": {"time": np.arange(6), "realizations": 1000},
    "relaxation": {"time": np.arange(6), "realizations": 1000},
    "detection": {"realizations": 1000},
}


@pytest.fixture(autouse=True)
def short_scan(monkeypatch):
    monkeypatch.setattr(_field, "_DEPTHS", np.arange(4.0))


@cache
def computed(name):
    module = _catalogue._find(name)[1]
    p = SimpleNamespace(**read_parameters(name, module.DEFAULTS, SMALL[name]))
    return module, p, module.compute(p)


@pytest.mark.parametrize("name", SMALL)
def test_checks_pass(name):
    result = figures.build(name, **SMALL[name])
    assert len(result.checks) >= 3 and result.passed, result.checks
    assert result.files()[f"{name}.pdf"].startswith(b"%PDF")
    assert "\\Delta = 1$" in result.caption and not re.search(r"[\\$]", as_html(result.caption))


def spoiled(value):
    if isinstance(value, qr.Simulation):
        return replace(value, mean=value.mean * 1.5)
    if isinstance(value, qr.FastestDetection):
        return value._replace(time=value.time * 1.01, probability=value.probability * 1.01)
    if isinstance(value, list | dict):
        return (
            [spoiled(x) for x in value]
            if isinstance(value, list)
            else {k: spoiled(x) for k, x in value.items()}
        )
    return value * 1.001 if isinstance(value, np.ndarray) and value.dtype == float else value


@pytest.mark.parametrize("name", SMALL)
def test_every_check_can_fail(name, monkeypatch):
    """Spoil the plotted data, then each formula that only the checks call."""
    module, p, data = computed(name)
    left = {check.name for check in module.check(p, data)}
    left -= {
        check.name for check in module.check(p, type(data)(*map(spoiled, data))) if not check.passed
    }
    for method in (
        "occupation",
        "moment",
        "msd",
        "stationary",
        "detection_probability",
        "detection_attempts",
    ):
        if not left:
            break
        right = getattr(qr.Model, method)

        def wrong(self, *arguments, right=right, **options):
            value = right(self, *arguments, **options)
            return (
                value * 3
                if name == "relaxation"
                else value * (1.01 + 0.01 * isinstance(self.system, qr.Ring)) + 1e-4
            )

        with monkeypatch.context() as patch:
            patch.setattr(qr.Model, method, wrong)
            left -= {check.name for check in module.check(p, data) if not check.passed}
    assert not left


@pytest.mark.parametrize(
    ("method", "form", "failing"),
    [
        ("term", None, "sum of the terms"),
        ("moment", None, "the mean and the MSD"),
        ("survival", None, "normalisation"),
        ("occupation", "direct", "paper's formula"),
        ("stationary", "legendre", "Legendre"),
        ("stationary", "hypergeometric", "hypergeometric"),
    ],
)
def test_a_spoiled_formula_fails_its_own_check_alone(monkeypatch, method, form, failing):
    module, p, data = computed("reset")
    right = getattr(qr.Model, method)
    monkeypatch.setattr(
        qr.Model, method, lambda *a, **k: right(*a, **k) * (1 + 1e-7 * (k.get("method") == form))
    )
    failed = [check.name for check in module.check(p, data) if not check.passed]
    assert len(failed) == 1 and failing in failed[0]


def test_a_failed_check_gives_status_1(cli, monkeypatch, tmp_path):
    right = qr.Model.stationary_moment
    monkeypatch.setattr(qr.Model, "stationary_moment", lambda *a, **k: right(*a, **k) * np.nan)
    monkeypatch.setattr(figures, "PAPER", ("stationary",))
    # The document is held against the same method, and would be withheld.
    monkeypatch.setattr("qrenewal.derivations.document", lambda: "")
    for line in ("figure stationary", "reproduce --jobs 1"):
        status, _, err = cli(line)
        assert status == 1 and "FAILED: stationary: the MSD" in err
    assert "1 of 6 checks failed" in (tmp_path / "output" / "index.html").read_text("utf-8")


def test_reproduce(cli, tmp_path):
    assert cli("reproduce --out here --jobs 1").status == 0
    folder = tmp_path / "here"
    page = (folder / "index.html").read_text("utf-8")
    targets = {x for x in re.findall(r'(?:href|src)="([^"#]+)"', page) if x != "data:,"}
    written = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
    assert targets == written - {"index.html"}
    assert {f"{name}.{kind}" for name in figures.PAPER for kind in ("pdf", "png", "csv")} <= written
    assert "http" not in page and "<math" in page
    assert all(qr.compare(path).passed for path in (folder / "tables").iterdir())
    assert "\n10,5,0.0100305674336," in (folder / "reset.csv").read_text()


def test_text_stays_text_on_the_page():
    entry = Entry("x", "<script>", '"><b>', (figures.Check("<i>", 0, 1, "<u>"),), ('a".csv',))
    assert not re.search(r'<script|<b>|<i>|<u>|a"\.', report_page([entry], {}, {"<b>": "<b>"}))


def test_the_same_figure_gives_the_same_bytes_and_leaves_matplotlib_alone():
    import matplotlib

    def settings():
        return {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}

    before = settings()
    assert figures.build("schematic").files() == figures.build("schematic").files()
    assert settings() == before


def test_plots_draw_what_they_are_given():
    values = np.arange(24.0).reshape(12, 2)
    lines = (
        figures.plot_values("occupation", {"time": np.arange(12)[::-1], "site": [5, 10]}, values)
        .axes[0]
        .lines
    )
    assert [list(line.get_ydata()) for line in lines] == values[::-1].T.tolist()
    grid = np.arange(120.0).reshape(12, 10)
    mesh = (
        figures.plot_values("occupation", {"time": range(12), "site": range(10)}, grid)
        .axes[0]
        .collections[0]
    )
    assert (mesh.get_array() == grid).all()


@pytest.mark.parametrize(
    ("rates", "scale"),
    [
        (np.geomspace(1e-3, 1e3, 13), "log"),
        ([0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50], "log"),
        ([0, *np.geomspace(1e-3, 10, 9)], "symlog"),
        (np.linspace(0.01, 30, 40), "linear"),
        (np.geomspace(1, 2, 10), "linear"),
    ],
)
def test_a_map_follows_its_sweep_and_has_whole_sites(rates, scale):
    values = np.ones((len(rates), 21))
    panel = figures.plot_values("stationary", {"rate": rates, "site": range(21)}, values).axes[0]
    assert (panel.get_yscale(), panel.get_xscale()) == (scale, "linear")
    assert not (panel.get_xticks() % 1).any()
    edges = panel.collections[0].get_coordinates()[:, 0, 1]
    assert (edges[:-1] < rates).all() and (rates < edges[1:]).all()
    if scale == "log":
        np.testing.assert_allclose(edges[1:-1] ** 2, np.multiply(rates[1:], rates[:-1]))


@pytest.mark.parametrize("name", ["site", "site_y", "inner_target", "attempt"])
def test_a_curve_over_few_sites_has_whole_ticks(name):
    panel = figures.plot_values("occupation", {name: [1, 2, 3]}, [3, 2, 1]).axes[0]
    assert not (panel.get_xticks() % 1).any()


def test_nothing_covers_the_exact_curves_of_fig_4():
    module, p, data = computed("projective")
    lines = module.draw(p, data).axes[0].lines
    top = max(line.get_zorder() for line in lines)
    uppermost = [line.get_ydata() for line in lines if line.get_zorder() == top]
    np.testing.assert_array_equal(uppermost, data.exact.T)


def test_captions_write_numbers_as_a_journal_does():
    assert equals("m", [12345678]) == "$m = 12345678$"
    assert equals("a", [1e-7, 2.5e-5, 0.5]) == r"$a = 10^{-7}$, $2.5 \times 10^{-5}$ and $0.5$"


def test_a_figure_shows_itself_in_a_notebook():
    result = replace(figures.build("schematic"), checks=(figures.Check("<i>", 2, 1, "units"),))
    page = result._repr_html_()
    assert "data:image/png" in page and "<math" in page and "FAIL" in page and "<i>" not in page
    assert result.figure._repr_png_()[0].startswith(b"\x89PNG")
    assert repr(result).endswith("0 of 1 checks passed>")


def test_a_box_of_sites_is_drawn_to_scale():
    def aspect(**axes):
        values = np.ones([len(x) for x in axes.values()])
        return figures.plot_values("stationary", axes, values).axes[0].get_aspect()

    assert aspect(site_x=range(9), site_y=range(12)) == 1
    assert aspect(site_x=range(9), site_y=range(99)) == "auto"
    assert aspect(time=range(9), site=range(9)) == "auto"


@pytest.mark.parametrize("name", [3, "fig3", "Fig. 3", "figure-3"])
def test_a_figure_goes_by_its_number(name):
    assert figures.parameters(name).keys() == figures.parameters("stationary").keys()

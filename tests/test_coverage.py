"""The table in docs/coverage.md is what the table of routes gives. Run this file to print it."""

import math

from scipy import stats

import qrenewal as qr
from support import ROOT

FIELD = {"field_amplitude": 1, "field_frequency": 2}
H, LOWER = [[0, 1, 0], [1, 0.5, 1], [0, 1, 2]], [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
SHIFT = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
DRIVEN = [H, [H, math.cos]]
SYSTEMS = {
    "Chain": [qr.Chain()],
    "Chain in a field": [qr.Chain(field_amplitude=1), qr.Chain(**FIELD, field_phase="restarts")],
    "Chain in a running drive": [qr.Chain(**FIELD, field_phase="runs")],
    "Lattice": [qr.Lattice.cubic(2)],
    "Finite": [qr.Ring(3), qr.System(H)],
    "Open, or a drive that restarts": [
        qr.System(H, jumps=[LOWER]),
        qr.System(DRIVEN, drive_phase="restarts"),
    ],
    "A drive that runs on": [qr.System(DRIVEN, drive_phase="runs")],
    "Circuit": [qr.Circuit(SHIFT)],
    "A model": [
        qr.Model(qr.System(H), qr.Dephasing(), law) for law in (qr.Exponential(1), qr.Periodic(1))
    ],
    "A search, probed regularly": [
        qr.Model(x, qr.Detection(1), qr.Periodic(1)) for x in (qr.Chain(), qr.Ring(3))
    ],
}
INTERACTIONS = {
    "`Reset`": [qr.Reset()],
    "`Projection`": [qr.Projection()],
    "`Detection`": [qr.Detection()],
    "`Dephasing`": [qr.Dephasing()],
    "`ConditionalReset`": [qr.ConditionalReset([(1, 2)], 0)],
    "Any that keeps the trace": [qr.Reset(1), qr.Kraus([SHIFT])],
    "Any that loses trace": [
        qr.Projection(1),
        qr.Detection(1),
        qr.Kraus([[[0.5 * x for x in row] for row in SHIFT]]),
    ],
}
LAWS = {
    "Exponential": [qr.Exponential(1)],
    "Periodic": [qr.Periodic(1)],
    "Discrete": [qr.Discrete({1: 0.5, 2: 0.5})],
    "Whole gamma": [qr.Gamma(3, 1)],
    "Other gamma, uniform": [qr.Gamma(0.5, 1), qr.Uniform(0.5, 1.5)],
    "Lomax, Pareto": [qr.Lomax(2.5), qr.Pareto(2.5)],
    "Weibull, SciPy, your own": [qr.Weibull(2), stats.beta(2, 2)],
}
COLUMNS = {
    "In time": [("occupation", {"site": 0, "time": 2})],
    "Stationary": [("stationary", {"site": 0, "average": True})],
    "Decay rate": [("decay_rate", {})],
    "Each attempt": [("detection_probability", {"attempt": 2})],
    "Detection totals": [("detection_probability", {}), ("detection_time", {})],
}
ON_CHAIN = ["`Reset`", "`Projection`", "`Detection`"]
ON_LEVELS = ["Any that keeps the trace", "Any that loses trace"]
ROWS = {
    "Chain": [*ON_CHAIN, "`Dephasing`", "`ConditionalReset`"],
    "Chain in a field": ON_CHAIN[:2],
    "Chain in a running drive": ON_CHAIN[:2],
    "Lattice": [*ON_CHAIN, "`Dephasing`"],
    "Finite": ON_LEVELS,
    "Open, or a drive that restarts": ON_LEVELS,
    "A drive that runs on": ON_LEVELS,
    "Circuit": ON_LEVELS,
    "A model": ON_LEVELS,
    "A search, probed regularly": ["`Reset`"],
}


def accuracy(model, quantity, arguments):
    if "site" in arguments and isinstance(model.system, qr.Lattice):
        arguments = arguments | {"site": (0, 0)}
    plain = model.explain(quantity, **arguments)
    if not plain:
        exists = not plain.reason.startswith(("no ", "first detection needs"))
        return "Sampled" if plain.accuracy else "–" * exists
    if plain.accuracy == "proven":
        return "Proven"
    digits = model.explain(quantity, digits=20, **arguments)
    return {"proven": "Estimated + proven", "estimated": "Estimated + digits", None: "Estimated"}[
        digits.accuracy
    ]


def cells(system, interaction, law):
    """Every model that a row stands for must give the same cell."""
    models = [
        qr.Model(s, i, w)
        for s in SYSTEMS[system]
        for i in INTERACTIONS[interaction]
        for w in LAWS[law]
    ]
    found = [{accuracy(m, *call) for m in models for call in calls} for calls in COLUMNS.values()]
    return tuple(" or ".join(sorted(cell)) for cell in found)


def table():
    lines = [
        f"| System | Interaction | Law | {' | '.join(COLUMNS)} |",
        "|---" * (3 + len(COLUMNS)) + "|",
    ]
    for system, interactions in ROWS.items():
        for interaction in interactions:
            laws = {}
            for law in ("Periodic", "Discrete") if system == "Circuit" else LAWS:
                laws.setdefault(cells(system, interaction, law), []).append(law)
            for row, names in sorted(laws.items(), key=lambda x: 2 * len(x[1]) > len(LAWS)):
                name = "; ".join(names)
                if 2 * len(names) > len(LAWS):
                    name = "Any" if len(laws) == 1 else "Any other"
                parts = (system, interaction, name, *row)
                lines.append("|" + "".join(f" {part} |" if part else " |" for part in parts))
    return "\n".join(lines)


def test_the_coverage_page_is_what_the_routes_offer():
    assert table() + "\n\n" in (ROOT / "docs" / "coverage.md").read_text("utf-8")


if __name__ == "__main__":
    print(table())

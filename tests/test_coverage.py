"""The tables in docs/coverage.md are what the routes offer. Run this file to print them."""

import math

import pytest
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
    "Open": [qr.System(H, jumps=[LOWER])],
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
    "Exponential": qr.Exponential(1),
    "Periodic": qr.Periodic(1),
    "Discrete": qr.Discrete({1: 0.5, 2: 0.5}),
    "Whole gamma": qr.Gamma(3, 1),
    "Uniform": qr.Uniform(0.5, 1.5),
    "Other gamma, Weibull": qr.Weibull(2),
    "Lomax, Pareto": qr.Lomax(2.5),
    "SciPy, your own": stats.beta(2, 2),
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
WITH_DIGITS = {
    "Chain": [*ON_CHAIN, "`Dephasing`"],
    "Chain in a field": ON_CHAIN[:2],
    "Chain in a running drive": ON_CHAIN[:2],
    "Lattice": ON_CHAIN,
    "Finite": ON_LEVELS,
    "Open": ON_LEVELS,
    "Circuit": ON_LEVELS,
}
# From the weakest to the strongest.
ANSWERS = ["–", "Sampled", "Estimated", "Proven", ""]


def accuracy(model, quantity, arguments, digits):
    if "site" in arguments and isinstance(model.system, qr.Lattice):
        arguments = arguments | {"site": (0, 0)}
    explanation = model.explain(quantity, digits=digits, **arguments)
    if not explanation and explanation.reason.startswith(("no ", "first detection needs")):
        return "–" * explanation.reason.startswith("no route")
    return (explanation.accuracy or "–").capitalize()


def cells(system, interaction, law, digits):
    """The weakest answer among the models that a row stands for."""
    models = [qr.Model(s, i, LAWS[law]) for s in SYSTEMS[system] for i in INTERACTIONS[interaction]]
    return tuple(
        min((accuracy(m, *call, digits) for m in models for call in calls), key=ANSWERS.index)
        for calls in COLUMNS.values()
    )


def table(rows, digits):
    lines = [
        f"| System | Interaction | Law | {' | '.join(COLUMNS)} |",
        "|---" * (3 + len(COLUMNS)) + "|",
    ]
    for system, interactions in rows.items():
        for interaction in interactions:
            laws = {}
            for law in ("Periodic", "Discrete") if system == "Circuit" else LAWS:
                # Such a law gives no digits, as the page says in words.
                if not (digits and law == "SciPy, your own"):
                    laws.setdefault(cells(system, interaction, law, digits), []).append(law)
            *fewer, most = sorted(laws, key=lambda row: len(laws[row]))
            names = {row: "; ".join(laws[row]) for row in fewer}
            for row, name in (names | {most: "Any other" if fewer else "Any"}).items():
                parts = (system, interaction, name, *row)
                lines.append("|" + "".join(f" {part} |" if part else " |" for part in parts))
    return "\n".join(lines)


TABLES = {"float64": (ROWS, None), "digits": (WITH_DIGITS, 20)}


@pytest.mark.parametrize("name", TABLES)
def test_the_coverage_page_is_what_the_routes_offer(name):
    assert table(*TABLES[name]) + "\n\n" in (ROOT / "docs" / "coverage.md").read_text("utf-8")


if __name__ == "__main__":
    print("\n\n".join(table(*arguments) for arguments in TABLES.values()))

"""The paper's symbol for each coordinate, parameter and quantity, as LaTeX without its dollars."""

SYMBOLS = {
    "time": "t",
    "site": "m",
    "attempt": "n",
    "rate": r"\lambda",
    "hopping": r"\Delta",
    "start": "n_0",
    "target": r"\mathcal{N}",
    "ring": "N",
    "alpha": r"\alpha",
    "field_amplitude": "F_0",
    "field_frequency": r"\omega",
    "occupation": r"\overline{P}_m(t)",
    "term": r"\overline{P}_m^{\,(p)}(t)",
    "stationary": r"\overline{P}_m^{\,\mathrm{st}}",
    "relaxation": r"\overline{P}_m(t) - \overline{P}_m^{\,\mathrm{st}}",
    "survival": r"\overline{\mathcal{S}}(t)",
    "decay-rate": r"\kappa",
    "msd": r"\overline{S}(t)",
}
for _axis in "xyz":
    SYMBOLS[f"site_{_axis}"] = f"m_{_axis}"
    SYMBOLS[f"start_{_axis}"] = f"n_{{0,{_axis}}}"
    SYMBOLS[f"target_{_axis}"] = rf"\mathcal{{N}}_{_axis}"

# As a quantity, "mean" is the mean displacement. As a parameter it is a law's mean interval.
QUANTITY_SYMBOLS = SYMBOLS | {"mean": r"\overline{\mu}(t)"}

"""All derivations as one LaTeX document."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import sympy as sp

from ... import (
    Chain,
    Dephasing,
    Exponential,
    InputError,
    Interaction,
    Model,
    Reset,
    WaitingLaw,
    __version__,
)
from .._algebra.formula import Step
from .._export.derivation import Derivation
from .._export.text import plain
from .from_model import derive_for
from .paper import derive

_HOPPING, _RATE = sp.symbols("hopping rate", positive=True)
Request: TypeAlias = tuple[str, dict[str, Any]]


def _named(names: str, **arguments: Any) -> list[Request]:
    return [(name, arguments) for name in names.split()]


def _terms(protocol: str, *orders: int | None) -> list[Request]:
    return [("term", {"protocol": protocol, "order": order}) for order in orders]


def _under(
    interaction: Interaction, law: WaitingLaw, names: str, **arguments: Any
) -> list[Request]:
    return _named(names, model=Model(Chain(_HOPPING), interaction, law), **arguments)


def _sections() -> Iterator[tuple[str, str, list[Request]]]:
    """Each has a title, its model in words, and its results."""
    yield (
        "Any system",
        r"$\mathcal{L}\rho = [H, \rho]$ is the Liouville operator, and $U(t)$ takes $\rho(0)$ to "
        r"the average state $\overline{\rho}(t)$. The operators do not commute.",
        _named("propagator propagator-exponential propagator-expansion"),
    )
    yield (
        "The free chain",
        r"Here there is no interaction. $k$ and $k'$ are wave numbers, $E(k)$ is the energy, $x$ "
        r"is the position, and $P_n(t)$ is the probability of a displacement $n$.",
        [
            *_named("free free-integral free-fourier free-tail"),
            *_named("mean msd", protocol="none"),
        ],
    )
    yield (
        "Resets",
        r"At Poisson times, $T\rho = \operatorname{tr}\rho\, |\mathcal{N}\rangle\langle "
        r"\mathcal{N}|$. The term $\overline{P}_m^{(p)}$ is the part of $\overline{P}_m$ with $p$ "
        r"interactions, and $g_n(z)$ is the Laplace transform of $P_n(t)$; "
        r"$Q_\nu$ is Legendre's function of the second kind.",
        [
            *_terms("reset", 0, 1, 2, None),
            *_named("term-integral occupation survival mean msd moment", protocol="reset"),
            *_named("stationary-moment zero-rate-moment short-time short-time-msd"),
        ],
    )
    yield (
        "The stationary state",
        r"The same resets lead to $\overline{P}_m^{\,\mathrm{st}} = \overline{P}_m(\infty)$. "
        r"${}_2F_1$ is the hypergeometric "
        r"function, "
        r"$\Gamma$ the gamma function, $\psi$ its logarithmic derivative, $\gamma$ Euler's "
        r"constant, "
        r"and $K_0$ a modified Bessel function. $K$ and $E$ are the complete elliptic integrals.",
        [
            *_named("stationary stationary-hypergeometric"),
            *_named("stationary-elliptic", m=2, target=0),
            *_named("stationary-small-rate stationary-large-rate stationary-scaling"),
        ],
    )
    yield (
        "Projective measurements",
        r"At Poisson times, $T\rho = \Pi\rho\Pi$ with $\Pi = |\mathcal{N}\rangle\langle "
        r"\mathcal{N}|$. The survival decays at the rate $\kappa$. In the terms, $t_1 < t_2 < "
        r"\dots$ are the times of the measurements.",
        [
            *_terms("projective", 1, 2, None),
            *_named("term-integral", protocol="projective", order=1),
            *_named("occupation survival decay-rate mean msd short-time", protocol="projective"),
            *_named("short-time-survival zeno-term"),
            *_named("zeno", order=4),
            *_named("zeno-regular", order=3),
        ],
    )
    yield (
        "Any waiting law",
        r"The particle starts on the site $0$ and is reset to it, after intervals of any law.",
        _under(Reset(), WaitingLaw(), "occupation stationary msd stationary-moment"),
    )
    yield (
        "Dephasing",
        r"The particle starts on the site $0$. At Poisson times every site is measured, and the "
        "result is not read.",
        _under(Dephasing(), Exponential(_RATE), "msd"),
    )
    yield (
        "Beyond the paper",
        r"The first two results are for resets at Poisson times; the front moves at the speed $u$. "
        r"A power law has the exponent $\alpha$ and the scale $b$. A field adds $f(t) \sum_n n "
        r"|n\rangle\langle n|$ to $H$, with the amplitude $F_0$ and the frequency $\omega$. The "
        r"qubit has the drive $\Omega$ and the detuning $\delta$.",
        _named("relaxation front power-law bloch bloch-msd localisation qubit detection"),
    )


_MODEL = r"""The model is that of Das, Dattagupta and Gupta, arXiv:2106.14181, with $\hbar = 1$.
A particle starts on the site $n_0$ of a chain with the hopping $\Delta$, whose Hamiltonian is $H
= -(\Delta/2) \sum_n (|n\rangle\langle n+1| + |n+1\rangle\langle n|)$. At random times its
density matrix $\rho$ becomes $T\rho$, where the interaction $T$ acts on the site $\mathcal{N}$;
each section states its own. An interval $\tau$ between two interactions has the density
$p(\tau)$, and $F(\tau)$ is the probability of a longer one. Poisson times have the rate
$\lambda$.

A bar is the average over those times. $\overline{P}_m(t)$ is the occupation of the site $m$ at
the time $t$. Summed over $m$, it gives the survival $\overline{\mathcal{S}}$; weighted by $m -
n_0$, the mean displacement $\overline{\mu}$; and weighted by $(m - n_0)^2$, the mean squared
displacement $\overline{S}$. A tilde marks a Laplace transform, in $s$ or $z$, and $J_n$ is a
Bessel function.

Every result was computed from these definitions, except for the steps marked as an identity or
an ansatz, and was then held against the numeric model. A step is shown once, and holds
from there on."""

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=28mm]{geometry}
\usepackage{amsmath}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\emergencystretch}{3em}
\title{Quantum evolution interrupted at random times: derivations}
\author{Generated by qrenewal VERSION}
\date{}
\begin{document}
\maketitle
MODEL
\tableofcontents
"""


def _with_fresh_steps(result: Derivation, seen: set[Step]) -> Derivation:
    """The last step is the result's own, so it stays even if it has been shown before."""
    fresh = [step for step in result.steps[:-1] if step not in seen]
    seen.update(result.steps)
    return replace(result, steps=(*fresh, result.steps[-1]))


def _paragraph(text: str) -> str:
    return "\n\n".join(textwrap.fill(plain(part), 88) for part in text.split("\n\n"))


def document(format: str = "latex") -> str:
    """Every derivation with its steps, as one string.

    `format` is "latex", for a document that compiles by itself, or "text".

    >>> document("text").splitlines()[0]
    'Any system'
    """
    if format not in ("latex", "text"):
        raise InputError(
            f"the whole document comes as latex or text, got {format!r}; name one derivation "
            "for the other formats"
        )
    as_latex = format == "latex"
    parts = [_PREAMBLE.replace("VERSION", __version__).replace("MODEL", _MODEL)] if as_latex else []
    # As text, the model is stated at the head of the first section.
    opening, seen = f"{_MODEL}\n\n", set[Step]()
    for section, words, requests in _sections():
        if as_latex:
            parts.append(f"\\section{{{section}}}\n{words}")
        else:
            parts.append(f"{section}\n{'=' * len(section)}\n{_paragraph(opening + words)}")
            opening = ""
        for name, arguments in requests:
            result = (derive_for if "model" in arguments else derive)(name=name, **arguments)
            title, order = result.title, arguments.get("order")
            if name == "term":
                title = f"The term of {'any order' if order is None else f'order {order}'}"
            heading = f"\\subsection*{{{title}}}" if as_latex else f"{title}\n{'-' * len(title)}"
            parts.append(f"{heading}\n{_with_fresh_steps(result, seen).export(format, steps=True)}")
    return "\n\n".join([*parts, "\\end{document}"] if as_latex else parts) + "\n"

"""How Python, C and Fortran spell a function, a loop and the helpers that formulas call."""

from __future__ import annotations

from typing import NamedTuple


class Language(NamedTuple):
    """Templates. `functions` maps SymPy's names to calls; `helpers` holds their source."""

    comment: str
    assign: str
    loop: str
    end_loop: str
    element: str
    power: str
    real: str
    pi: str
    functions: dict[str, str]
    helpers: dict[str, str]


def _same(names: str, prefix: str = "") -> dict[str, str]:
    return {name: f"{prefix}{name}({{0}})" for name in names.split()}


_ELEMENTARY = "exp log sqrt sin cos sinh cosh"
_RAMP = "The integral of exp(-mu u) u^(j-1)/(j-1)! from 0 to t, with no cancellation at small mu t."

PYTHON = Language(
    comment="#",
    assign="{0} = {1}",
    loop="for {0} in range({1}):",
    end_loop="",
    element="{0}[{1}]",
    power="{0}**{1}",
    real="{0}",
    pi="math.pi",
    functions=_same(f"{_ELEMENTARY} gamma", "math.")
    | {
        "Abs": "abs({0})",
        "besselj": "float(jv({0}, {1}))",
        "Ramp": "_ramp(int({0}), {1}, {2})",
        "Poisson": "math.exp(({0}) * math.log(max({1}, 1e-300)) - {2} - math.lgamma({0} + 1))",
        "Min": "min({0}, {1})",
        "Max": "max({0}, {1})",
        "floor": "int({0})",
    },
    helpers={
        "Ramp": f'''def _ramp(j, mu, t):
    """{_RAMP}"""
    x = mu * t
    if x < j + 1:
        term = total = 1 / math.factorial(j)
        k = j
        while abs(term) > 1e-17 * abs(total):
            k += 1
            term *= x / k
            total += term
        return t**j * math.exp(-x) * total
    term = total = math.exp(-x)
    for k in range(1, j):
        term *= x / k
        total += term
    return (1 - total) / mu**j
'''
    },
)

MPMATH = PYTHON._replace(
    real="mp.mpf({0})",
    pi="mp.pi",
    functions=_same(f"{_ELEMENTARY} gamma", "mp.")
    | {
        "Abs": "abs({0})",
        "besselj": "mp.besselj({0}, {1})",
        "besselk": "mp.besselk({0}, {1})",
        "polygamma": "mp.psi({0}, {1})",
        "elliptic_k": "mp.ellipk({0})",
        "elliptic_e": "mp.ellipe({0})",
        "hyper": "mp.hyp2f1({0}, {1}, {2}, {3})",
        "LegendreQ": "mp.legenq({0}, 0, {1}, type=3)",
    },
    helpers={},
)

C = Language(
    comment="//",
    assign="{0} = {1};",
    loop="for (long {0} = 0; {0} < {1}; {0}++) {{",
    end_loop="}",
    element="{0}[{1}]",
    power="pow({0}, {1})",
    real="{0}",
    pi="3.141592653589793",
    functions=_same(_ELEMENTARY)
    | {
        "Abs": "fabs({0})",
        "gamma": "tgamma({0})",
        "besselj": "jn((int)({0}), {1})",
        "Ramp": "NAME_ramp((int){0}, {1}, {2})",
        "Poisson": "exp(({0}) * log(fmax({1}, 1e-300)) - {2} - lgamma({0} + 1))",
        "Min": "fmin({0}, {1})",
        "Max": "fmax({0}, {1})",
        "floor": "(long)({0})",
    },
    helpers={
        "besselj": "// POSIX, which a strict C mode hides.\ndouble jn(int, double);\n",
        "Ramp": f"""// {_RAMP}
static double NAME_ramp(int j, double mu, double t)
{{
    double x = mu * t, term, total;
    if (x < j + 1) {{
        term = total = 1 / tgamma(j + 1);
        for (int k = j + 1; fabs(term) > 1e-17 * fabs(total); k++) {{
            term *= x / k;
            total += term;
        }}
        return pow(t, j) * exp(-x) * total;
    }}
    term = total = exp(-x);
    for (int k = 1; k < j; k++) {{
        term *= x / k;
        total += term;
    }}
    return (1 - total) / pow(mu, j);
}}
""",
    },
)

FORTRAN = Language(
    comment="!",
    assign="{0} = {1}",
    loop="do {0} = 0, {1} - 1",
    end_loop="end do",
    element="{0}({1} + 1)",
    power="{0}**{1}",
    real="{0}_real64",
    pi="3.141592653589793_real64",
    functions=_same(f"{_ELEMENTARY} gamma")
    | {
        "Abs": "abs({0})",
        # Orders may be negative, and J_{-n} = (-1)^n J_n.
        "besselj": "bessel({0}, {1})",
        "Ramp": "ramp(nint({0}), {1}, {2})",
        "Poisson": "exp(({0}) * log(max({1}, 1e-300_real64)) - {2} - log_gamma({0} + 1))",
        "Min": "min({0}, {1})",
        "Max": "max({0}, {1})",
        "floor": "int({0})",
    },
    helpers={
        "besselj": """pure real(real64) function bessel(order, x)
    real(real64), intent(in) :: order, x
    bessel = bessel_jn(abs(nint(order)), x)
    if (order < 0 .and. mod(nint(order), 2) /= 0) bessel = -bessel
end function bessel
""",
        "Ramp": f"""! {_RAMP}
pure real(real64) function ramp(j, mu, t)
    integer, intent(in) :: j
    real(real64), intent(in) :: mu, t
    real(real64) :: x, term, total
    integer :: k
    x = mu * t
    if (x < j + 1) then
        term = 1 / gamma(real(j + 1, real64))
        total = term
        k = j
        do while (abs(term) > 1e-17_real64 * abs(total))
            k = k + 1
            term = term * x / k
            total = total + term
        end do
        ramp = t**j * exp(-x) * total
    else
        term = exp(-x)
        total = term
        do k = 1, j - 1
            term = term * x / k
            total = total + term
        end do
        ramp = (1 - total) / mu**j
    end if
end function ramp
""",
    },
)

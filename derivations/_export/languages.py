"""How Python, C and Fortran spell a function, a loop and the helpers that formulas call."""

from __future__ import annotations

from typing import NamedTuple


class Language(NamedTuple):
    """Templates. `functions` maps SymPy's names to calls; `helpers` holds their source."""

    assign: str
    loop: str
    end_loop: str
    element: str
    power: str
    real: str
    whole: str
    pi: str
    nan: str
    choice: str
    both: str
    either: str
    unequal: str
    functions: dict[str, str]
    helpers: dict[str, str]


def _same(names: str, prefix: str = "") -> dict[str, str]:
    return {name: f"{prefix}{name}({{0}})" for name in names.split()}


_ELEMENTARY = "exp log sqrt sin cos tan atan sinh cosh tanh"
# 0.3/0.1 is three whole periods, although it rounds to less.
_RAISED = "({0}) * 1.000000000000001"
_RAMP = "The integral of exp(-mu u) u^(j-1)/(j-1)! from 0 to t, with no cancellation at small mu t."

PYTHON = Language(
    assign="{0} = {1}",
    loop="for {0} in range({1}):",
    end_loop="",
    element="{0}[{1}]",
    power="{0}**{1}",
    real="{0}",
    whole="{0}",
    pi="math.pi",
    nan="math.nan",
    choice="({1} if {0} else {2})",
    both=" and ",
    either=" or ",
    unequal="!=",
    functions=_same(f"{_ELEMENTARY} gamma", "math.")
    | {
        "Abs": "abs({0})",
        "besselj": "float(special.jv({0}, {1}))",
        "Ramp": "_ramp(int({0}), {1}, {2})",
        "Poisson": "math.exp(({0}) * math.log(max({1}, 1e-300)) - {2} - math.lgamma({0} + 1))",
        "Min": "min({0}, {1})",
        "Max": "max({0}, {1})",
        "int": "int({0})",
        "floor": f"math.floor({_RAISED})",
        "sinc": "float(np.sinc(({0}) / math.pi))",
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

NUMPY = PYTHON._replace(
    pi="np.pi",
    functions=_same(_ELEMENTARY, "np.")
    | {
        "Abs": "abs({0})",
        "gamma": "special.gamma({0})",
        "besselj": "special.jv({0}, {1})",
        "floor": f"np.floor({_RAISED})",
    },
    helpers={},
)
NUMPY_COMPLEX = NUMPY._replace(
    functions=NUMPY.functions | {"sqrt": "np.sqrt({0} + 0j)", "ImaginaryUnit": "1j"}
)

MPMATH = PYTHON._replace(
    real="mp.mpf({0})",
    pi="mp.pi",
    nan="mp.nan",
    functions=_same(f"{_ELEMENTARY} gamma erf erfc re im", "mp.")
    | {
        "ImaginaryUnit": "mp.j",
        "EulerGamma": "mp.euler",
        "floor": f"mp.floor({_RAISED})",
        "conjugate": "mp.conj({0})",
        "uppergamma": "mp.gammainc({0}, {1})",
        "lowergamma": "mp.gammainc({0}, 0, {1})",
        "expint": "mp.expint({0}, {1})",
        "Abs": "abs({0})",
        "besselj": "mp.besselj({0}, {1})",
        "besselk": "mp.besselk({0}, {1})",
        "polygamma": "mp.psi({0}, {1})",
        "elliptic_k": "mp.ellipk({0})",
        "elliptic_e": "mp.ellipe({0})",
        "hyper": "mp.hyper([{0}], [{1}], {2})",
        "LegendreQ": "mp.legenq({0}, 0, {1}, type=3)",
    },
    helpers={},
)

C = Language(
    assign="{0} = {1};",
    loop="for (long {0} = 0; {0} < {1}; {0}++) {{",
    end_loop="}",
    element="{0}[{1}]",
    power="pow({0}, {1})",
    real="{0}",
    whole="(double){0}",
    pi="3.141592653589793",
    nan="NAN",
    choice="({0} ? {1} : {2})",
    both=" && ",
    either=" || ",
    unequal="!=",
    functions=_same(_ELEMENTARY)
    | {
        "Abs": "fabs({0})",
        "gamma": "tgamma({0})",
        "besselj": "jn((int)({0}), {1})",
        "Ramp": "NAME_ramp((int)({0}), {1}, {2})",
        "Poisson": "exp(({0}) * log(fmax({1}, 1e-300)) - {2} - lgamma({0} + 1))",
        "Min": "fmin({0}, {1})",
        "Max": "fmax({0}, {1})",
        "int": "(long)({0})",
        "floor": f"floor({_RAISED})",
        "sinc": "NAME_sinc({0})",
    },
    helpers={
        "sinc": "static double NAME_sinc(double x)\n{\n    return x == 0 ? 1 : sin(x) / x;\n}\n",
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

C_COMPLEX = C._replace(
    power="cpow({0}, {1})",
    functions=_same(_ELEMENTARY, "c")
    | {"Abs": "cabs({0})", "re": "creal({0})", "im": "cimag({0})"},
)

FORTRAN = Language(
    assign="{0} = {1}",
    loop="do {0} = 0, {1} - 1",
    end_loop="end do",
    element="{0}({1} + 1)",
    power="{0}**{1}",
    real="{0}_real64",
    whole="real({0}, real64)",
    pi="3.141592653589793_real64",
    nan="ieee_value(1d0, ieee_quiet_nan)",
    choice="merge({1}, {2}, {0})",
    both=" .and. ",
    either=" .or. ",
    unequal="/=",
    functions=_same(f"{_ELEMENTARY} gamma")
    | {
        "Abs": "abs({0})",
        # Orders may be negative, and J_{-n} = (-1)^n J_n.
        "besselj": "bessel({0}, {1})",
        "Ramp": "ramp(nint({0}), {1}, {2})",
        "Poisson": "exp(({0}) * log(max({1}, 1e-300_real64)) - {2} - log_gamma({0} + 1))",
        "Min": "min({0}, {1})",
        "Max": "max({0}, {1})",
        "int": "int({0})",
        "floor": f"anint({_RAISED}_real64 - modulo({_RAISED}_real64, 1d0))",
        "sinc": "sinc({0})",
    },
    helpers={
        "sinc": """pure real(real64) function sinc(x)
    real(real64), intent(in) :: x
    sinc = 1
    if (x /= 0) sinc = sin(x) / x
end function sinc
""",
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

FORTRAN_COMPLEX = FORTRAN._replace(
    functions=_same(_ELEMENTARY)
    | {
        "sqrt": "sqrt(cmplx({0}, kind=real64))",
        "Abs": "abs({0})",
        "re": "real({0})",
        "im": "aimag({0})",
    }
)

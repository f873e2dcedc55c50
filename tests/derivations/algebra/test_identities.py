"""The two sides of each identity that is taken from a table agree."""

import mpmath
import pytest

from qrenewal.derivations._algebra import identities
from qrenewal.derivations._export.numbers import evaluate

IDENTITIES = {k: v for k, v in vars(identities).items() if isinstance(v, identities.Identity)}


@pytest.mark.parametrize("name", IDENTITIES)
def test_table_identities(name):
    _, _, left, right, limit = IDENTITIES[name]

    def gap(**values):
        values = {str(x): values[str(x)] for x in left.free_symbols}
        with mpmath.workdps(40):
            return abs(evaluate(left, values, 30) / evaluate(right, values, 30) - 1)

    if not limit:
        assert gap(n=2, x="1.7", z="3", nu="5/2") < 1e-28
    elif name == "Q_NEAR_ONE":
        assert gap(nu="3/2", x="1.00000001") < gap(nu="3/2", x="1.0001") / 5000 < 1e-6
    else:
        assert gap(n=400, nu=400, x="0.3") < gap(n=100, nu=100, x="0.3") / 3.5 < 1e-3

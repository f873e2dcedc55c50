"""Exact numbers and matrices: how they are drawn, and how a user would type them."""

from fractions import Fraction

import sympy

# With more digits than this, a float would be taken to carry rounding.
MOST_DIGITS = 14


def short(value, digits=2):
    """The nearest decimal of so many digits."""
    return Fraction(f"{float(value):.{digits - 1}e}")


def decimal(rng, low, high):
    return Fraction(rng.randint(round(100 * low), round(100 * high)), 100)


def decades(rng, low, high):
    return short(10 ** rng.uniform(low, high))


def pick(rng, weights):
    return rng.choices(list(weights), list(weights.values()))[0]


def is_short(value):
    return all(short(x, MOST_DIGITS) == x for x in sympy.sympify(value).as_real_imag())


def number(value):
    x, y = sympy.sympify(value).as_real_imag()
    if not is_short(value):
        return repr(f"{x}{'+' if y > 0 else ''}{y}j" if y else str(x))
    if y:
        return repr(complex(float(x), float(y)))
    return str(x) if x.is_Integer and abs(x) < 10**6 else repr(float(x))


def text(value):
    """A number, a list, a column vector or a matrix."""
    if isinstance(value, sympy.MatrixBase):
        return text(list(value) if value.cols == 1 else value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(text, value))}]"
    return repr(value) if isinstance(value, bool) else number(value)


class Typist:
    """Writes a model's matrices as lists, as "dense" or "sparse" arrays, or "turned".

    A turned matrix is multiplied in float64 by the unitary U of the program. With "labels" the
    levels are a graph's nodes.
    """

    def __init__(self, form):
        self.form = form

    def matrix(self, value):
        if self.form == "turned":
            return f"U @ {self.array(value)}" + " @ U.conj().T" * (value.cols > 1)
        if self.form == "lists" or not all(map(is_short, value)):
            return text(value)
        is_sparse = self.form == "sparse" and value.cols > 1
        return f"sparse.csr_array({self.array(value)})" if is_sparse else self.array(value)

    def array(self, value):
        entries = value.T.tolist()[0] if value.cols == 1 else value.tolist()
        if all(map(is_short, value)):
            return f"np.array({text(entries)})"
        return f"np.array({sympy.matrix2numpy(value, complex).squeeze().tolist()})"

    def level(self, index, size):
        forms = {"turned": f"U[:, {index}]", "labels": f"'node {9 - index}'"}
        return forms.get(self.form, str(index))

    def levels(self, indices, size):
        return f"{{{', '.join(self.level(k, size) for k in indices)}}}"

    def sites(self, value):
        if self.form == "labels":
            return f"[{', '.join(self.level(k, None) for k in value)}]"
        return repr(value)

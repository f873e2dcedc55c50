"""The statistics of detection, from a survival or from a generating function."""

import math
from fractions import Fraction

from flint import arb, ctx

from .arithmetic import power_of_two, real, size
from .reference import Value, relative


def vanishing(order=1):
    """A step for differences of this order. Only the first half of the digits is trusted."""
    return power_of_two(-ctx.prec / 2 / (order + 2))


def difference(function, order, step, first=0):
    """The derivative of this order, from the values at `first` steps and after."""
    terms = (
        function((first + k) * step) * ((-1) ** (order - k) * math.comb(order, k))
        for k in range(order + 1)
    )
    return sum(terms) / step**order


def density(survival, time, pace, accuracy):
    """−dS/dt just after `time`. Its scale is the survival times the `pace`, or itself."""
    step = time / 2**accuracy
    near, far = survival(time + step), survival(time + 2 * step)
    value = (near - far) / real(step)
    return Value(value, max(size(value), size(near * pace)))


def detection(quantity, generating, law, order=1):
    """`generating`(x, s) is the mean of xⁿ or e^{−st} over the detections; the other is None."""
    total = generating(1 - vanishing(), None)
    if quantity == "detection-probability":
        return Value(total)
    if size(total) < vanishing().sqrt():
        return Value()
    of_time = quantity == "detection-time"

    def moment(step):
        def decayed(y):
            return generating(None, y) if of_time else generating((-y).exp(), None)

        return (-1) ** order * difference(decayed, order, step, first=1) / total

    step = vanishing(order) / (real(Fraction(law.scale)) if of_time else 1)
    value = moment(step)
    # A moment that diverges, if only as a logarithm, still grows as the step shrinks.
    if of_time and not law.tail_rate and size(moment(step * 2**30) / value) < arb(0.999):
        return Value(math.inf)
    return relative(value)

"""Run one case, and hold its answer against the reference."""

import math
import signal
import threading
import time
import traceback
import warnings
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx

import qrenewal as qr

from .draw.cases import draw
from .oracle.arithmetic import each, mid, product, size
from .oracle.reference import Chain, reference

# The promised error in float64, as a share of the scale; and on the chain at Poisson times.
PROMISE, PROVEN_PROMISE = 1e-9, 1e-12
# Below this, doubles underflow.
TINY = 1e-290
# Every model here is small, so an answer that takes more CPU seconds counts as refused.
PATIENCE = 20
# Enough to compare any number of digits that is drawn.
BITS = 400


class Verdict(NamedTuple):
    """`outcome` is "right", "wrong", "refused", or "unchecked" where the reference failed."""

    index: int
    outcome: str
    cause: str = ""
    detail: str = ""
    seconds: float = 0
    reference_seconds: float = 0


class TooSlow(BaseException):
    """No Exception, so that nothing in the product catches it."""


@contextmanager
def patience(seconds):
    def give_up(*_):
        raise TooSlow(f"no answer in {seconds} s")

    # Windows has no such timer, and only the main thread gets signals.
    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def run(case):
    """The variables of the case's program. `result` is the exception, if it raises one."""
    variables = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            with patience(PATIENCE):
                exec(case.program, variables)
        except (Exception, TooSlow) as error:
            variables["result"] = error
    return variables


def expected(case):
    # Values down to 1e-12 of their scale then have all their digits checked.
    accuracy = math.ceil((case.digits + 12) * math.log2(10)) if case.digits else 64
    return reference(case.oracle, case.quantity, case.arguments, accuracy)


def exactly(values):
    """Floats or mpmath numbers."""
    return each(lambda x: acb(arb(x.real), arb(x.imag)), np.ravel(values).tolist())


def judge_error(error, right):
    name = type(error).__name__
    if not isinstance(error, qr.QrenewalError | TooSlow):
        return "wrong", f"raw {name}", "".join(traceback.format_exception(error, limit=-2))
    is_undefined = isinstance(error, qr.UndefinedError)
    if (right.value is None and not isinstance(error, TooSlow)) or (
        is_undefined and right.debatable
    ):
        return "right", "undefined", ""
    if not is_undefined:
        return "refused", name, str(error)
    return "wrong", "called undefined", f"{error}; but it is {shown(right.value)}"


def shown(values, digits=17):
    if values is math.inf:
        return "infinite"
    return ", ".join(x.real.str(digits, radius=False) for x in mid(np.ravel(values))[:4])


def judge_estimate(case, value, error, right):
    value, error = (np.ravel(x[-1] if case.several_times else x) for x in (value, error))
    if right.value is math.inf:
        return ("right", "", "") if value[0] == math.inf else ("wrong", "finite", str(value))
    if not (np.isfinite(value).all() and np.isfinite(error).all()):
        return "wrong", "not finite", f"{value} ± {error}; it is {shown(right.value)}"
    truth, scale = mid(np.ravel(right.value)), float(right.scale)
    misses = np.array([float(size(x)) for x in exactly(value) - truth])
    # Rounding in the inputs moves a survival by a share of 1, however small it is.
    rounding = case.rounding * (max(scale, 1) if "time" in case.arguments else scale)
    excess = misses - error - float(right.doubt) - rounding - TINY
    if excess.max() > 0:
        k = excess.argmax()
        found = f"entry {k} is {value[k]} ± {error[k]:.1e}, off by {misses[k]:.1e}"
        return "wrong", "error above the estimate", f"{found} from {shown(truth[k])}"
    # A wide ring has the chain's reference, but not its proof.
    on_chain = isinstance(case.oracle, Chain) and "qr.Chain(" in case.setup
    is_proven = on_chain and "qr.Exponential" in case.setup
    promise = (PROVEN_PROMISE if is_proven else PROMISE) * (scale + float(right.doubt) + rounding)
    # The product knows the scale only as well as the value.
    if error.max() > promise * 1.001 + TINY:
        return "wrong", "estimate above the promise", f"{error.max():.1e} on the scale {scale:.1e}"
    return "right", "", ""


def judge_digits(case, result, right):
    truth = mid(np.ravel(right.value))[0].real
    ends = [x.real for x in exactly(result)]
    unit = size(ends) * arb(10) ** (1 - case.digits)
    detail = f"{shown(ends, 40)} against {shown(truth, 40)}"
    if size([x - truth for x in ends]) > unit + right.doubt:
        return "wrong", "digits", detail
    if case.call == "enclosure" and not ends[0] - right.doubt <= truth <= ends[1] + right.doubt:
        return "wrong", "not enclosed", detail
    return "right", "", ""


def compare(case, variables, right):
    """The outcome, its cause and the details."""
    result = variables["result"]
    if isinstance(result, BaseException):
        return judge_error(result, right)
    if right.value is None:
        return "wrong", "does not exist", f"it gave {result}"
    with ctx.workprec(BITS):
        if "U" in variables and np.ndim(right.value) == 2:
            turn = exactly(variables["U"]).reshape(right.value.shape)
            right = right._replace(value=product(turn, product(right.value, turn.conj().T)))
        if case.digits:
            return judge_digits(case, result, right)
        return judge_estimate(case, *result, right)


def judge(seed, index):
    case, began = draw(seed, index), time.process_time()
    variables = run(case)
    answered = time.process_time()
    try:
        found = compare(case, variables, expected(case))
    except ArithmeticError as error:
        found = "unchecked", "no reference", str(error)
    return Verdict(index, *found, answered - began, time.process_time() - answered)

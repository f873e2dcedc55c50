"""The first cases of `make soak`."""

from differential.judge import judge
from differential.report import describe, passed, summary

SEED = 0
# Together these would take another 25 s, so only `make soak` runs them.
SLOW = (-15, -25, -34)
# These need the most of their error estimates.
HARD = (-415, -419, -750, -1152)
# About 35 s of CPU.
CASES = [*(index for index in range(-50, 90) if index not in SLOW), *HARD]


def test_no_wrong_value_and_few_refusals():
    verdicts = [judge(SEED, index) for index in CASES]
    failures = [describe(SEED, verdict) for verdict in verdicts if verdict.outcome != "right"]
    assert passed(verdicts), "\n".join([*failures, summary(SEED, verdicts)])

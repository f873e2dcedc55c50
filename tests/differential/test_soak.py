"""The first cases of `make soak`."""

from differential.judge import judge
from differential.report import describe, passed, summary

SEED = 0
# About 35 s of CPU. The case −15, a lossy level detuned by 6e5, would take 20 s by itself.
CASES = [*range(110), *range(-1, -15, -1), *range(-16, -51, -1)]


def test_no_wrong_value_and_few_refusals():
    verdicts = [judge(SEED, index) for index in CASES]
    failures = [describe(SEED, verdict) for verdict in verdicts if verdict.outcome != "right"]
    assert passed(verdicts), "\n".join([*failures, summary(SEED, verdicts)])

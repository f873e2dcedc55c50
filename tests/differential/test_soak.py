"""The first cases of `make soak`."""

from differential.judge import judge
from differential.report import describe, passed, summary

# About 30 s of CPU.
SEED, CASES = 0, 200


def test_no_wrong_value_and_few_refusals():
    verdicts = [judge(SEED, index) for index in range(CASES)]
    failures = [describe(SEED, verdict) for verdict in verdicts if verdict.outcome != "right"]
    assert passed(verdicts), "\n".join([*failures, summary(SEED, verdicts)])

"""The long form of the differential test, which `make soak` runs."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

# The cases run in parallel processes, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from differential.draw.cases import first_cases
from differential.judge import judge
from differential.report import describe, passed, summary


def main():
    parser = argparse.ArgumentParser(prog="python -m differential", description=__doc__)
    parser.add_argument("--cases", type=int, default=5000, help="how many (default 5000)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--only", type=int, nargs="+", metavar="N", help="run and print these cases"
    )
    parser.add_argument(
        "--further", type=float, default=0.4, help="the share of negative numbers (default 0.4)"
    )
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    options = parser.parse_args()
    verdicts, indices = [], options.only or first_cases(options.cases, options.further)
    with ProcessPoolExecutor(options.workers) as pool:
        for verdict in pool.map(partial(judge, options.seed), indices):
            verdicts.append(verdict)
            if options.only or verdict.outcome != "right":
                print(describe(options.seed, verdict), flush=True)
    print(summary(options.seed, verdicts))
    return 0 if passed(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())

"""Run every benchmark, or those named, and exit with 1 if a goal is missed."""

import os
import sys

# mpmath reads this as it is imported. The benchmark `with_gmpy` has a process of its own.
os.environ["MPMATH_NOGMPY"] = "1"

import chain
import channels
import conditional
import damped
import general
import inputs
import laws
import resets

MODULES = (chain, general, inputs, laws, resets, channels, damped, conditional)


def main(names):
    known = {benchmark.__name__: benchmark for module in MODULES for benchmark in module.BENCHMARKS}
    if unknown := set(names) - known.keys():
        sys.exit(f"unknown benchmark {min(unknown)}; the choices are {', '.join(known)}")
    print("| work; peer | measured | goal | |\n|---|---|---|---|")
    missed = 0
    for name in names or known:
        for work, measured, goal, met in known[name]():
            print(f"| {work} | {measured} | {goal} | {'met' if met else 'MISSED'} |", flush=True)
            missed += not met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

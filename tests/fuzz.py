"""A long run of the fuzzers in tests/fuzzers. The tests make a short one of each."""

import argparse
import importlib
import sys
import time
from collections import Counter
from functools import partial

import pytest

NAMES = [
    "factors",
    "blocks",
    "values",
    "graded",
    "proofs",
    "fits",
    "functions",
    "pencils",
    "roots",
    "modes",
    "definite",
    "few",
    "meshes",
    "chunks",
    "gradients",
    "ties",
]


def checker(name):
    if name == "blocks":
        return partial(checker("factors"), blocks=True)
    return importlib.import_module(f"fuzzers.{name}").check


def run(name, seed, seconds):
    """Prints each fault, and the count of each outcome. A fuzzer may give an error beside the outcome."""
    check, counts, worst, deadline = checker(name), Counter(), Counter(), time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            outcome = check(seed)
        except (Exception, pytest.fail.Exception) as fault:
            outcome = "FAULT"
            print(f"{name}, seed {seed}: {fault!r:.300}", flush=True)
        outcome, error = outcome if isinstance(outcome, tuple) else (outcome, 0)
        counts[outcome], worst[outcome], seed = counts[outcome] + 1, max(error, worst[outcome]), seed + 1
    for outcome, count in counts.most_common():
        print(f"{name}: {count} {outcome}" + f", worst error {worst[outcome]:.0f}" * bool(worst[outcome]))
    return counts["FAULT"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES, help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--seconds", type=float, default=60, help="for each fuzzer")
    options = parser.parse_args()
    sys.exit(sum(run(name, options.seed, options.seconds) for name in options.names) > 0)

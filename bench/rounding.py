"""Searches hard 2×2 matrices for the largest ratio of an error to its bound in docs/rounding.md.

Each kernel set gets all of them. They are screened in long double, which must be wider than double, and the
worst of each batch is judged again in mpmath. Only those ratios are reported.
"""

import argparse
import itertools
import sys
from collections import defaultdict
from pathlib import Path

import mpmath
import numpy as np
from timing import table

from hypersvd import hsvd2x2
from hypersvd._core import native

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import bounds

BATCH = 20_000


def worst_of(G, J, reference):
    result = hsvd2x2(G, J)
    suspects = bounds.ratios(G, J, result, bounds.in_long_double, reference).argmax(axis=1)
    with mpmath.workdps(60):
        some = result._make(part[suspects] for part in result)
        return bounds.ratios(G[suspects], J, some, bounds.in_mpmath).max(axis=1)


def search(count, seed):
    cases = list(itertools.product((float, complex), bounds.KINDS.values(), bounds.SIGNS))
    size, rng, worst = min(BATCH, -(-count // len(cases))), np.random.default_rng(seed), defaultdict(float)
    for field, make, J in itertools.islice(itertools.cycle(cases), -(-count // size)):
        G = make(rng, size, field)
        reference = bounds.exact(bounds.in_long_double(G), J)
        for name in native.kernel_sets():
            native.use_kernel_set(name)
            key = (
                "real" if field is float else "complex",
                "trigonometric" if J[0] == J[1] else "hyperbolic",
                name,
            )
            worst[key] = np.maximum(worst[key], worst_of(G, J, reference))
    return worst


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if np.finfo(np.longdouble).nmant < 60:
        sys.exit("This platform's long double is too short")
    found = search(options.count, options.seed)
    rows = [[*key, *(f"{ratio:.2f}" for ratio in found[key])] for key in sorted(found)]
    table(["field", "case", "kernels", *bounds.MEASURES], rows)
    sys.exit(int(not np.max(list(found.values())) <= 1))

"""The cycles of block Kogbetliantz for each width of block: their mean and range over some matrices."""

import argparse

import numpy as np
from timing import gaussian, graded, table

from hypersvd import Kogbetliantz, hsvd

WIDTHS = [1, 4, 8, 16, 32, 64, 128]


def cycles(problems, width):
    if width > len(problems[0][1]) / 4:
        return ""
    counts = [hsvd(G, J, method=Kogbetliantz(block=width)).info.cycles for G, J in problems]
    return f"{np.mean(counts):.1f} ({min(counts):.1f}–{max(counts):.1f})"


def rows(n, count):
    kinds = {
        f"order {n // 4}": lambda seed: gaussian((n // 4, n // 4), seed=seed),
        f"order {n // 2}": lambda seed: gaussian((n // 2, n // 2), seed=seed),
        f"order {n // 2}, complex": lambda seed: gaussian((n // 2, n // 2), complex, seed),
        f"order {n}": lambda seed: gaussian((n, n), seed=seed),
        f"order {n}, J = I": lambda seed: (gaussian((n, n), seed=seed)[0], np.ones(n)),
        f"order {n}, columns over 20 decades": lambda seed: graded((n, n), 0, 20, seed=seed),
    }
    for name, make in kinds.items():
        problems = [make(seed) for seed in range(count)]
        yield name, *(cycles(problems, width) for width in WIDTHS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=512, help="the largest")
    parser.add_argument("--count", type=int, default=5, help="of the matrices for each cell")
    options = parser.parse_args()
    table(["`block`", *map(str, WIDTHS)], rows(options.order, options.count))

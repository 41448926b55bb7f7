"""A search for cliffs: each function's time over NumPy's, by kind of matrix, order, shape and field.

The order is the longer side. A wide or tall matrix has a quarter of that as its shorter side.
"""

import argparse
import re
import time
from functools import partial

import numpy as np
from kinds import FACTORS, HERMITIAN
from threadpoolctl import threadpool_limits
from timing import gaussian, table

import hypersvd

ORDERS = [2, 5, 12, 24, 50, 100, 190, 256, 400, 700, 1024]

PEERS = {
    "hsvd": partial(np.linalg.svd, full_matrices=False),
    "hsvdvals": partial(np.linalg.svd, compute_uv=False),
    "eigh": np.linalg.eigh,
    "eigvalsh": np.linalg.eigvalsh,
}


def ratio(ours, theirs, seconds):
    """Of the least times, taken in turns. A case that takes longer than the seconds is run once."""
    times, end = [], time.perf_counter() + seconds
    while not times or time.perf_counter() < end:
        times.append([])
        for call in (ours, theirs):
            start = time.perf_counter()
            call()
            times[-1].append(time.perf_counter() - start)
    return np.divide(*np.min(times, axis=0))


def cases(function, kind, n):
    for field in (float, complex):
        if function.startswith("eig"):
            yield f"{field.__name__}", (HERMITIAN[kind]((n, n), field),)
            continue
        short = max(n // 4, 1)
        for name, shape in {"square": (n, n), "wide": (short, n), "tall": (n, short)}.items():
            yield f"{field.__name__} {name}", (FACTORS[kind](shape, field), gaussian(shape)[1])


def worst(function, kind, n, seconds):
    """The greatest ratio over the shapes and fields, and the case that has it."""
    ours = partial(getattr(hypersvd, function), errors="nan")  # constant blocks may have no HSVD
    return max(
        (ratio(partial(ours, *given), partial(PEERS[function], given[0]), seconds), name)
        for name, given in cases(function, kind, n)
    )


def plot(results, orders, path):
    import matplotlib.pyplot as plt

    heights = [len(rows) + 1 for rows in results.values()]
    figure, panels = plt.subplots(
        len(results),
        figsize=(8.5, 0.23 * sum(heights) + 1),
        height_ratios=heights,
        squeeze=False,
        layout="constrained",
    )
    for axes, (function, rows) in zip(panels.flat, results.items(), strict=True):
        ratios = np.array([[value for value, _ in row] for row in rows.values()])
        axes.imshow(np.log2(ratios), cmap="RdBu_r", vmin=-5, vmax=5, aspect="auto")
        for (i, j), value in np.ndenumerate(ratios):
            axes.text(j, i, f"{value:.1f}", ha="center", va="center", size=8, color="w" if value > 9 else "k")
        axes.set_xticks(range(len(orders)), orders, size=8)
        axes.set_yticks(range(len(rows)), rows, size=8)
        axes.set_title(f"{function}: time over NumPy's, the worst of all shapes and fields", size=10)
    axes.set_xlabel("order")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("functions", nargs="*", default=list(PEERS))
    parser.add_argument("--orders", type=int, nargs="+", default=ORDERS)
    parser.add_argument("--kinds", default="", help="a regular expression that their names must match")
    parser.add_argument("--seconds", type=float, default=0.1, help="for each case")
    parser.add_argument("--plot", help="a PNG file to write")
    options = parser.parse_args()

    def rows(function):
        for kind in filter(
            re.compile(options.kinds).search, HERMITIAN if function.startswith("eig") else FACTORS
        ):
            row = results[function][kind] = [
                worst(function, kind, n, options.seconds) for n in options.orders
            ]
            yield kind, *(f"{value:.1f}" for value, _ in row), max(row[-4:])[1]

    results = {function: {} for function in options.functions}
    with threadpool_limits(1):
        for function in results:
            table([function, *map(str, options.orders), "the worst case among the last four"], rows(function))
    if options.plot:
        plot(results, options.orders, options.plot)

"""Redraws the figures of section 6: the residual (6.1), the eigenvalue error (6.2) and the cycles (6.3).

As in the paper, a point is the larger of two runs, one for each ε. Kogbetliantz.paper() stops at a lower
order than the others, since its cost is quartic. At 2048, where a pointwise run takes up to a quarter of an
hour, that method has one real run and one complex one.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from tqdm import tqdm

from hypersvd import Kogbetliantz, hsvd, testing

STYLES = {"blocks": ".-", "pointwise": "x:", "as published": "--"}
FIGURES = {
    "residual": "residual (6.1)",
    "eigenvalue_error": "eigenvalue error (6.2)",
    "cycles": "cycles (6.3)",
}
ORDERS = [4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 1024, 2048]


def options_for(method, n):
    if method == "as published":
        return Kogbetliantz.paper()
    return Kogbetliantz(block=1 if method == "pointwise" else "auto" if n > 96 else n // 8)


def plan(largest, largest_published):
    """The runs, as (method, field, range, order, ε), in rising order."""
    spans = {"blocks": (16, largest), "pointwise": (0, largest), "as published": (0, largest_published)}
    return [
        (method, field, spectrum, n, epsilon)
        for n in ORDERS
        for method, (first, last) in spans.items()
        if first <= n <= last
        for field in (float, complex)
        for spectrum in (1, 2, 3)
        for epsilon in testing.EPSILONS
        if n < 2048 or method == "blocks" or (spectrum, epsilon) == (2, testing.EPSILONS[0])
    ]


def cost(run):
    method, field, _, n, _ = run
    return (
        n**3
        * (2 if field is complex else 1)
        * {"blocks": 0.2, "pointwise": 1, "as published": n / 16}[method]
    )


def measure(runs):
    """{(method, field, range): {order: the three measures}}"""
    points = defaultdict(dict)
    with tqdm(
        total=sum(map(cost, runs)), bar_format="{l_bar}{bar}| {elapsed}<{remaining}", mininterval=1
    ) as bar:
        for run in runs:
            method, field, spectrum, n, epsilon = run
            bar.set_description(f"{method}, {field.__name__}, order {n}", refresh=False)
            G, J, exact = testing.generate(n, spectrum, epsilon=epsilon, field=field)

            def advance(record, start=bar.n, share=cost(run)):  # noqa: B008
                bar.update(min(start + share * record.fraction, bar.total) - bar.n)

            result = hsvd(G, J, method=options_for(method, n), progress=advance)
            measures = (
                testing.residual(G, result),
                testing.eigenvalue_error(result, exact),
                result.info.cycles,
            )
            series = points[method, field, spectrum]
            series[n] = np.maximum(series.get(n, 0), measures)
    return points


def draw(points, folder):
    for index, (name, label) in enumerate(FIGURES.items()):
        figure, panels = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True, layout="constrained")
        for (method, field, spectrum), series in points.items():
            panels[int(field is complex)].plot(
                list(series),
                [measures[index] for measures in series.values()],
                STYLES[method],
                color=f"C{spectrum - 1}",
                label=f"range {spectrum}, {method}",
            )
        for axes, title in zip(panels, ("real", "complex"), strict=True):
            axes.set_xscale("log", base=2)
            axes.set(title=title, xlabel="order", yscale="linear" if name == "cycles" else "log")
            axes.grid(alpha=0.3)
        panels[0].set_ylabel(label)
        panels[0].legend(fontsize=6, loc="upper left")
        figure.savefig(folder / f"{name}.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small orders only")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent.parent / "docs" / "figures")
    options = parser.parse_args()
    points = measure(plan(32, 16) if options.quick else plan(2048, 128))
    draw(points, options.output)
    for method in STYLES:
        worst = {}
        for (of, _, _), series in points.items():
            worst |= {n: np.maximum(worst.get(n, 0), x) for n, x in series.items() if of == method}
        for n, (residual, error, cycles) in sorted(worst.items()):
            print(f"{method}, order {n}: residual {residual:.1e}, error {error:.1e}, {cycles:.1f} cycles")

"""Redraws the figures of section 6: the residual (6.1), the eigenvalue error (6.2) and the cycles (6.3).

As in the paper, a point is the larger of two runs, one for each ε. Solid lines are the default Kogbetliantz,
and dashed ones Kogbetliantz.paper(), whose cost is quartic. A star is one real run, with the first ε.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from tqdm import tqdm

from hypersvd import Kogbetliantz, hsvd, testing

METHODS = {"default": Kogbetliantz(), "as published": Kogbetliantz.paper()}
FIGURES = {
    "residual": "residual (6.1)",
    "eigenvalue_error": "eigenvalue error (6.2)",
    "cycles": "cycles (6.3)",
}
ORDERS = [4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 1024]


def plan(largest, largest_published, single):
    """The runs, as (method, field, range, order, ε), in rising order."""
    runs = [
        (method, field, spectrum, n, epsilon)
        for n in ORDERS
        for method in METHODS
        if n <= (largest if method == "default" else largest_published)
        for field in (float, complex)
        for spectrum in (1, 2, 3)
        for epsilon in testing.EPSILONS
    ]
    return [*runs, ("default", float, 2, single, testing.EPSILONS[0])] if single else runs


def cost(run):
    method, field, _, n, _ = run
    return n**3 * (2 if field is complex else 1) * (1 if method == "default" else n / 16)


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

            result = hsvd(G, J, method=METHODS[method], progress=advance)
            measures = (
                testing.residual(G, result),
                testing.eigenvalue_error(result, exact),
                result.info.cycles,
            )
            series = points[method, field, spectrum]
            series[n] = np.maximum(series.get(n, 0), measures)
    return points


def draw(points, single, folder):
    for index, (name, label) in enumerate(FIGURES.items()):
        figure, panels = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True, layout="constrained")
        for (method, field, spectrum), series in points.items():
            axes, colour = panels[int(field is complex)], f"C{spectrum - 1}"
            orders = [n for n in series if n != single]
            style = ".-" if method == "default" else "--"
            axes.plot(
                orders,
                [series[n][index] for n in orders],
                style,
                color=colour,
                label=f"range {spectrum}, {method}",
            )
            if single in series:
                axes.plot(single, series[single][index], "*", color=colour, ms=10)
        for axes, title in zip(panels, ("real", "complex"), strict=True):
            axes.set_xscale("log", base=2)
            axes.set(title=title, xlabel="order", yscale="linear" if name == "cycles" else "log")
            axes.grid(alpha=0.3)
        panels[0].set_ylabel(label)
        panels[0].legend(fontsize=7, ncols=2)
        figure.savefig(folder / f"{name}.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small orders only")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent.parent / "docs" / "figures")
    options = parser.parse_args()
    largest, published, single = (32, 16, 48) if options.quick else (1024, 128, 2048)
    points = measure(plan(largest, published, single))
    draw(points, single, options.output)
    for method in METHODS:
        worst = {}
        for (of, _, _), series in points.items():
            worst |= {n: np.maximum(worst.get(n, 0), x) for n, x in series.items() if of == method}
        for n, (residual, error, cycles) in sorted(worst.items()):
            print(f"{method}, order {n}: residual {residual:.1e}, error {error:.1e}, {cycles:.1f} cycles")

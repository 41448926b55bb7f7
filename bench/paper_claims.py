"""The paper's claims about cost, as fitted exponents: virtual weights, Gram weights, and one pivot a step."""

from functools import partial

import numpy as np
from timing import in_turns, table

from hypersvd import Kogbetliantz, hsvd, testing

VARIANTS = {
    "Gram weights": (Kogbetliantz(block=1), [96, 128, 192, 256, 384]),
    "virtual weights": (Kogbetliantz(weights="virtual"), [96, 128, 192, 256, 384]),
    "Gram weights, one pivot a step": (Kogbetliantz(pivots=1), [48, 64, 96, 128]),
    "virtual weights, one pivot a step": (Kogbetliantz(weights="virtual", pivots=1), [32, 48, 64, 96]),
}
COMMON = 96


def row(name, method, orders):
    problems = [testing.generate(n, 2)[:2] for n in orders]
    times = in_turns(*(partial(hsvd, *problem, method=method) for problem in problems), seconds=5, least=1)
    info = hsvd(*problems[orders.index(COMMON)], method=method).info
    exponent = np.polyfit(np.log(orders), np.log(times), 1)[0]
    return (
        name,
        f"{orders[0]} to {orders[-1]}",
        f"{exponent:.1f}",
        times[orders.index(COMMON)],
        info.multisteps,
        info.steps,
    )


if __name__ == "__main__":
    header = ["variant", "orders", "exponent", f"s at order {COMMON}", "its multi-steps", "its steps"]
    table(header, (row(name, *variant) for name, variant in VARIANTS.items()))

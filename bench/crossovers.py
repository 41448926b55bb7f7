"""Times each method, and each form of Jacobi, on both sides of the thresholds in csrc/driver/plan.h."""

from functools import partial

import numpy as np
from timing import gaussian, in_turns, table

import hypersvd
from hypersvd._driver.methods import ByJacobi
from hypersvd._driver.plan import Form, Thresholds

FORCING = {
    Form.ACROSS_LANES: Thresholds(across_count=1, across_entries=10**9),
    Form.ALONG_ROWS: Thresholds(across_entries=0, pointwise_entries=10**9),
    Form.PRODUCTS: Thresholds(across_entries=0, pointwise_entries=0),
}

SINGLE = [(n, n) for n in (2, 8, 32, 64, 128, 192, 224, 256)]
OBLONG = [(6, 19), (6, 600), (6, 6000), (20, 200), (20, 2000), (40, 500), (200, 20), (2000, 20), (2000, 6)]
STACKS = [(2, 8, 8), (4, 8, 8), *((256, n, n) for n in (8, 16, 24, 32, 48)), (256, 6, 200)]


def by_form(form, G, J):
    def call():
        for _ in range(10 if G.size < 1000 else 1):
            hypersvd.hsvd(G, J, method=ByJacobi(FORCING[form]))

    return call


def row(shape, field):
    G, J = gaussian(shape, field)
    count = shape[0] if len(shape) == 3 else 1
    forms = [form for form in FORCING if (form is not Form.ACROSS_LANES or count > 1)]
    calls = [by_form(form, G, J) for form in forms]
    kogbetliantz = partial(hypersvd.hsvd, G, J, method="kogbetliantz")
    times = in_turns(*calls, seconds=0.3)
    of_form = dict(zip(forms, times / times.min(), strict=True))
    slower = in_turns(kogbetliantz, seconds=0, least=1)[0] * (10 if G.size < 1000 else 1) / times.min()
    chosen = Thresholds().form_for(count, *shape[-2:]).name.lower()
    return ["×".join(map(str, shape)), *(of_form.get(form, np.nan) for form in FORCING), slower, chosen]


if __name__ == "__main__":
    for field in (float, complex):
        header = [
            f"{field.__name__}: time over the best",
            *(form.name.lower() for form in FORCING),
            "kogbetliantz",
            "chosen",
        ]
        table(header, (row(shape, field) for shape in SINGLE + OBLONG + STACKS))

"""Times each method, and each form of Jacobi, on both sides of the constants in _methods.py."""

from functools import partial
from unittest import mock

import numpy as np
from timing import gaussian, in_turns, table

import hypersvd
from hypersvd._methods import Path, choose_path

SINGLE = [(n, n) for n in (2, 8, 32, 64, 128, 160, 192, 256)]
OBLONG = [(6, 19), (6, 600), (6, 6000), (20, 200), (20, 2000), (40, 500), (200, 20), (2000, 20), (2000, 6)]
STACKS = [(2, 8, 8), (4, 8, 8), *((256, n, n) for n in (8, 16, 24, 32, 48)), (256, 6, 200)]


def by_path(path, G, J):
    """A call that takes this path. The patch is set inside it, so that calls can take turns."""
    chooser = mock.patch("hypersvd._solve.choose_path", lambda *_: path)  # noqa: PT008

    def call():
        with chooser:
            for _ in range(10 if G.size < 1000 else 1):
                hypersvd.hsvd(G, J)

    return call


def row(shape, field):
    G, J = gaussian(shape, field)
    count = shape[0] if len(shape) == 3 else 1
    paths = [path for path in Path if (path is not Path.ACROSS_LANES or count > 1)]
    calls = [by_path(path, G, J) for path in paths]
    kogbetliantz = partial(hypersvd.hsvd, G, J, method="kogbetliantz")
    times = in_turns(*calls, seconds=0.3)
    of_path = dict(zip(paths, times / times.min(), strict=True))
    slower = in_turns(kogbetliantz, seconds=0, least=1)[0] * (10 if G.size < 1000 else 1) / times.min()
    chosen = choose_path(count, *shape[-2:]).name.lower()
    return ["×".join(map(str, shape)), *(of_path.get(path, np.nan) for path in Path), slower, chosen]


if __name__ == "__main__":
    for field in (float, complex):
        header = [
            f"{field.__name__}: time over the best",
            *(path.name.lower() for path in Path),
            "kogbetliantz",
            "chosen",
        ]
        table(header, (row(shape, field) for shape in SINGLE + OBLONG + STACKS))

"""A QR for the Bunch-Parlett factors that are deeply graded, on which Jacobi would need dozens of sweeps."""

import numpy as np

from hypersvd import _blas
from hypersvd._methods import count_bands, qr_pays
from hypersvd._types import Array

# Below this order, a stack is better off in compiled code, however many sweeps it takes.
LEAST_ORDER = 40


def make_upper(G: Array, J: Array) -> dict[int, Array]:
    """Overwrites some slices of G with their R, by falling columns, and reorders J. Returns the Q of each."""
    bases = {}
    for i in range(len(G) if G.shape[-1] >= LEAST_ORDER else 0):
        with np.errstate(all="ignore"):
            sizes = abs(G[i]).max(axis=0)
        if sizes.all() and qr_pays(len(sizes), count_bands(sizes)):
            order = np.argsort(-sizes, kind="stable")
            (bases[i], G[i]), J[i] = _blas.qr(G[i].take(order, axis=1)), J[i, order]
    return bases

"""Intervals that hold the eigenvalues of a covariance in mixed units, and NumPy's values beside them.

python examples/proved_intervals.py [FIGURE]
"""

import sys

import numpy as np

from hypersvd import eigvalsh_bounds

rng = np.random.default_rng(0)
data = rng.standard_normal((90, 30)) * rng.permutation(np.logspace(0, -15, 30))
H = data.T @ data

(lower, upper), usual = eigvalsh_bounds(H), np.linalg.eigvalsh(H)
widths, misses = (upper - lower) / lower, np.maximum(lower - usual, usual - upper).clip(0) / lower
print(f"No interval is wider than {widths.max():.0e} of its value. NumPy misses {np.sum(misses > 0)} of 30.")
assert lower[0] > 0
assert widths.max() < 1e-12

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    places = np.arange(1, 31)
    left.semilogy(places, lower, "_", ms=7, mew=2, label="proved interval")
    for own, mark, label in (usual > 0, "x", "NumPy"), (usual < 0, "v", "NumPy, negative"):
        if own.any():
            left.semilogy(places[own], abs(usual[own]), mark, color="C3", ms=4, label=label)
    right.semilogy(places, widths, "_", ms=7, mew=2, label="width of the interval")
    right.semilogy(
        places[misses > 0], misses[misses > 0], "x", color="C3", ms=4, label="NumPy's distance from it"
    )
    for axes, label in (left, "modulus"), (right, "fraction of the eigenvalue"):
        axes.set(xlabel="eigenvalue, ascending", ylabel=label)
        axes.legend(frameon=False)
    figure.savefig(sys.argv[1], dpi=110)

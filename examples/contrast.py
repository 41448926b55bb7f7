"""The directions in which two data sets differ: eigenvectors of Cx - Cy, with neither covariance formed."""

from fractions import Fraction

import mpmath
import numpy as np

import hypersvd


def contrast(X, Y):
    """Ascending differences of variance, and their directions. The columns are samples of mean zero."""
    G = np.hstack([X / X.shape[1] ** 0.5, Y / Y.shape[1] ** 0.5])
    return hypersvd.eigh_factored(G, np.repeat([1, -1], [X.shape[1], Y.shape[1]]))


# Six channels pick up one source that is a billion times stronger than the five others. It is twice as loud
# in X. The difference of interest is faint: source 3 varies more in X, and source 5 varies more in Y.
rng, samples = np.random.default_rng(0), 2**14
sources = np.linalg.qr(rng.standard_normal((6, 6)))[0]
X = sources * [2e9, 1, 1, 2, 1, 1] @ rng.standard_normal((6, samples))
Y = sources * [1e9, 1, 1, 1, 1, 3] @ rng.standard_normal((6, samples))
values, directions = contrast(X, Y)

with mpmath.workdps(60):  # the truth: exact sums of the samples, as whole numbers
    x, y = (np.vectorize(lambda a: int(Fraction(a) * 2**100), otypes=[object])(A) for A in (X, Y))
    difference = mpmath.matrix((x @ x.T - y @ y.T).tolist()) / 2**200 / samples
    exact = np.sort(np.array(list(mpmath.eigh(difference, eigvals_only=True)), float))
formed = np.linalg.eigvalsh((X @ X.T - Y @ Y.T) / samples)

print(f"{'exact':>12} {'eigh_factored':>14} {'eigh(Cx - Cy)':>14}  nearest source")
for truth, ours, theirs, along in zip(exact, values, formed, abs(directions.T @ sources), strict=True):
    print(f"{truth:12.5g} {ours:14.5g} {theirs:14.5g}  {along.argmax()} (cosine {along.max():.3f})")
assert abs(values / exact - 1).max() < 1e-4
assert abs(directions[:, 0] @ sources[:, 5]) > 0.99
assert abs(directions[:, -2] @ sources[:, 3]) > 0.99

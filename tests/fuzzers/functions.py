"""Roots and logarithms of covariances in mixed units, each judged against multiple precision."""

import mpmath
import numpy as np
from oracle import EPS, adjoint

import hypersvd
from fuzzers.fits import gaussian, units

# In roundings of the entries.
MOST_ERROR = 400


def root_of_rounded(B, rank, rng):
    """That of B B*, after each entry of B has changed by a rounding or so."""
    with mpmath.workdps(500):
        F = mpmath.matrix(B.tolist()) + mpmath.matrix((EPS * B * rng.standard_normal(B.shape)).tolist())
        values, X = mpmath.eigh(F * F.H)
        roots = [mpmath.sqrt(w) if i >= len(B) - rank else 0 for i, w in enumerate(values)]
        return np.array((X * mpmath.diag(roots) * X.H).tolist(), complex)


def check(seed):
    """The errors of an entry count beside the smaller of its two units, and those of an inverse beside the
    larger."""
    rng = np.random.default_rng(seed)
    n, field = int(rng.integers(1, 9)), rng.choice([float, complex])
    rank = n if rng.random() < 0.6 else int(rng.integers(1, n + 1))
    B = (8 * gaussian(rng, (n, 2 * n if rank == n else rank), field)).round()
    B = B * (rng.random(B.shape) < rng.choice([0.5, 1] if rank == n else [1]))
    if not B.any(axis=1).all():
        return "drawn singular", 0
    spectrum = np.linalg.svd(B / np.linalg.norm(B, axis=1, keepdims=True), compute_uv=False)
    spectrum = spectrum[spectrum > 1e-12]
    condition = (spectrum[0] / spectrum[-1]) ** 2
    B = units(rng, n, rng.choice([0, 4, 30, 100]))[:, None] * B
    H, d = B @ adjoint(B), np.linalg.norm(B, axis=1)  # exact
    with mpmath.workdps(500):
        values, X = mpmath.eigh(mpmath.matrix(H.tolist()))
        lowest = n - len(spectrum)

        def exact(f):
            images = [f(w) if i >= lowest else 0 for i, w in enumerate(values)]
            return np.array((X * mpmath.diag(images) * X.H).tolist(), complex)

        cases = [(hypersvd.sqrtmh(H), exact(mpmath.sqrt), np.minimum.outer(d, d))]
        if lowest == 0:
            cases += [
                (hypersvd.sqrtmh(H, inverse=True), exact(lambda w: w**-0.5), 1 / np.maximum.outer(d, d)),
                (hypersvd.funmh(H, np.log), exact(mpmath.log), 1 + abs(np.log(d)).max()),
            ]
    errors = [(abs(ours - theirs) / scale).max() / EPS / condition for ours, theirs, scale in cases]
    if lowest and errors[0] > MOST_ERROR:
        ours, theirs, scale = cases[0]
        moves = np.max([abs(root_of_rounded(B, n - lowest, rng) - theirs) for _ in range(4)], axis=0)
        assert np.all(abs(ours - theirs) <= 10 * moves + MOST_ERROR * EPS * condition * scale), errors
        return "root not determined", 0
    assert max(errors) <= MOST_ERROR, errors
    return "semidefinite" if lowest else "definite", max(errors)

"""The tiny components of a tridiagonal matrix's eigenvectors, which Gauss's quadrature weights are."""

import mpmath
import numpy as np
import pytest
from oracle import EPS, adjoint

from hypersvd import eigh


def tridiagonal(diagonal, beside):
    return np.diag(diagonal) + np.diag(beside, 1) + np.diag(np.conj(beside), -1)


def first_weights(diagonal, beside, nodes):
    """Christoffel's numbers, at the nodes that Newton's method finds from these."""

    def polynomials(x):
        p = [0, mpmath.mpf(1)]
        for a, before, after in zip(diagonal, [0, *beside], [*beside, 1], strict=True):
            p.append(((x - a) * p[-1] - before * p[-2]) / after)
        return p

    with mpmath.workdps(150):
        for x in map(mpmath.mpf, nodes):
            for _ in range(4):
                step = mpmath.mpf(10) ** -70
                x -= step / (polynomials(x + step)[-1] / (polynomials(x)[-1] or step**3) - 1)
            yield float(1 / mpmath.fsum(p * p for p in polynomials(x)[:-1]))


RULES = {
    "Laguerre": lambda k: (2 * k + 1, k[1:]),
    "Hermite": lambda k: (0 * k + 0.5, np.sqrt(k[1:] / 2)),
    "Charlier": lambda k: (k + 20, np.sqrt(20 * k[1:])),
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("n", [14, 70])
def test_every_weight_has_its_digits(rule, n, field):
    diagonal, beside = RULES[rule](np.arange(n, dtype=float))
    H = tridiagonal(diagonal, beside * (1j ** np.arange(n - 1) if field is complex else 1))
    nodes, X = eigh(H)
    weights = np.array(list(first_weights(diagonal.tolist(), beside.tolist(), nodes.tolist())))
    for found, own in (
        (X[0], slice(None)),
        (eigh(H[::-1, ::-1])[1][-1], slice(None)),
        (eigh([H] * 9)[1][8, 0], slice(None)),
        (eigh(H, subset_by_index=(n - 4, n - 2))[1][0], slice(n - 4, n - 1)),
    ):
        assert abs(found) ** 2 == pytest.approx(weights[own], rel=1e-11, abs=0)


@pytest.mark.parametrize("glue", [0, 1e-14, 1e-7, 1])
def test_close_eigenvalues_keep_their_orthogonal_vectors(glue):
    H = tridiagonal(np.tile(abs(np.arange(-10.0, 11)), 4), np.tile([1] * 20 + [glue], 4)[:-1])
    w, X = eigh(H)
    assert abs(adjoint(X) @ X - np.eye(84)).max() < 100 * EPS
    assert abs(H @ X - X * w).max() < 100 * EPS * w[-1]

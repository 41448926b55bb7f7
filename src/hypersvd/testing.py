"""The test matrices and the error measures of section 6 of Novaković and Singer's paper.

Examples
--------
>>> from hypersvd import hsvd, testing
>>> G, J, exact = testing.generate(40, spectrum=2)
>>> result = hsvd(G, J, method="kogbetliantz")
>>> testing.residual(G, result) < 1e-14, testing.eigenvalue_error(result, exact) < 1e-13
(True, True)
"""

import math as _math
import typing as _typing

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike

from hypersvd import _result, _types
from hypersvd._core import extended as _extended
from hypersvd._core import progress as _progress
from hypersvd._core import scaling as _scaling
from hypersvd._rrd.binding import bunch_parlett as _bunch_parlett

__all__ = ["EPSILONS", "Example", "cycles", "eigenvalue_error", "generate", "residual"]

#: The paper's two lower bounds on the magnitude of an eigenvalue.
EPSILONS = (1e-13, 1e-15)

# Each draw keeps over a quarter of its values, so this many fail with no probability worth a name.
_MOST_DRAWS = 1000


class Example(_typing.NamedTuple):
    """G, J, and the ascending eigenvalues of the matrix H that was factored as G J G*."""

    G: _types.Array
    J: _types.Array
    eigenvalues: _types.Array


def generate(
    n: int, spectrum: int = 2, *, epsilon: float = EPSILONS[0], field: type = float, seed: int = 0
) -> Example:
    """A matrix of section 6, with known eigenvalues.

    H = Q Λ Q* is formed to about 90 bits, from a product Q of random Householder reflectors. It is factored
    with complete pivoting in double-double, and only G is rounded to double.

    Parameters
    ----------
    n : int
        The order.
    spectrum : {1, 2, 3}
        The paper's range: eigenvalues uniform in (0, 1], uniform in [-1, 1], or standard normal.
    epsilon : float
        Only eigenvalues with ``epsilon < |λ| <= 1`` are kept. It must lie in [0, 1/2].
    field : {float, complex}
        The eigenvalues are the same for both.
    seed : int

    Returns
    -------
    G, J, eigenvalues : ndarray
    """
    if n < 1 or spectrum not in (1, 2, 3) or not 0 <= epsilon <= 0.5 or field not in (float, complex):
        raise ValueError(
            "generate needs n >= 1, spectrum 1, 2 or 3, epsilon in [0, 0.5], and field float or complex, but "
            f"they are {n}, {spectrum}, {epsilon} and {field}"
        )
    rng = _np.random.default_rng([seed, n, spectrum, int(_np.array(epsilon, float).view(_np.int64))])
    values = _draw(rng, n, spectrum, epsilon)

    gaussian = rng.standard_normal((n, n)) + (1j * rng.standard_normal((n, n)) if field is complex else 0)
    Q = _np.linalg.qr(gaussian)[0]
    # One Newton-Schulz step makes Q + Q_low unitary to twice the digits.
    high, low = _extended.product(Q.conj().T, Q)
    Q_low = Q @ ((_np.eye(n) - high) - low) / 2

    scaled, scaled_low = _extended.times_columns(Q, values)
    H, H_low = _extended.product(scaled, Q.conj().T)
    H_low += (scaled_low + Q_low * values) @ Q.conj().T + scaled @ Q_low.conj().T
    G, J, _, _ = _bunch_parlett(H[None], H_low[None], _progress.SILENT)
    return Example(G[0], J[0].astype(_np.int64), _np.sort(values))


def _draw(rng: _np.random.Generator, n: int, spectrum: int, epsilon: float) -> _types.Array:
    values = _np.empty(0)
    for _ in range(_MOST_DRAWS):
        drawn = rng.standard_normal(n) if spectrum == 3 else rng.uniform(0 if spectrum == 1 else -1, 1, n)
        values = _np.concatenate([values, drawn[(epsilon < abs(drawn)) & (abs(drawn) <= 1)]])
        if len(values) >= n:
            return values[:n]
    raise RuntimeError("the random generator keeps missing the range")


def residual(G: _ArrayLike, result: tuple[_ArrayLike, _ArrayLike, _ArrayLike]) -> float:
    """(6.1): ‖G - U Σ V⁻¹‖ / ‖G‖ in the Frobenius norm, for one matrix, evaluated to about 90 bits."""
    G, U, s, Vinv = (_np.array(X, _np.result_type(_np.asarray(X), float), order="C") for X in (G, *result))
    if not G.any():
        return _math.inf if s.any() else 0.0
    exponent = -_scaling.exponent_of(G)
    G, Vinv = _scaling.scaled(G, exponent), Vinv[: len(s)]
    with _np.errstate(under="ignore"):
        scaled, scaled_low = _extended.times_columns(U[:, : len(s)], _scaling.scaled(s, exponent))
        high, low = _extended.product(scaled, Vinv)
        return float(_np.linalg.norm((G - high) - (low + scaled_low @ Vinv)) / _np.linalg.norm(G))


def eigenvalue_error(result: _result.HSVDResult | _result.HSVDValues, eigenvalues: _ArrayLike) -> float:
    """(6.2): the largest relative error of ``signs * s**2`` against nonzero eigenvalues in any order."""
    exact, s = _np.sort(_np.asarray(eigenvalues, float)), _np.asarray(result.s, float)
    signed = _np.sort(result.signs[: len(s)] * s)
    if exact.shape != signed.shape or not exact.all():
        raise ValueError(f"eigenvalue_error needs {len(signed)} nonzero eigenvalues")
    high, low = _extended.times_columns(signed, abs(signed))
    return float(abs(((exact - high) - low) / exact).max())


def cycles(multisteps: int, n: int) -> float:
    """(6.3): the virtual sweeps that so many multi-steps make at order n."""
    return multisteps / max(n - 1, 1)

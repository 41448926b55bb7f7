"""Bogoliubov transformations, Williamson forms and pencils, beside the usual methods.

python bench/pencils.py [hamiltonians] [pencils]
"""

import sys
from functools import partial

import numpy as np
import scipy.linalg
from timing import beside, gaussian, table

from hypersvd import bogoliubov, eigh, williamson


def positive(shape, field=float):
    K = gaussian((*shape[:-1], 2 * shape[-1]), field)[0]
    return K @ K.conj().swapaxes(-1, -2)


def paired(shape, field):
    H = positive(shape, field)
    return H + np.roll(H, shape[-1] // 2, axis=(-2, -1)).conj()


def graded(H, decades):
    scales = np.tile(np.logspace(0, -decades / 2, H.shape[-1] // 2), 2)
    return scales[:, None] * H * scales


def ring(N, anisotropy):
    """An antiferromagnet."""
    bonds = np.roll(np.eye(N), 1, axis=0) + np.roll(np.eye(N), -1, axis=0)
    return np.kron(np.eye(2), (2 + anisotropy) * np.eye(N)) + np.kron(1 - np.eye(2), bonds)


def kagome(count):
    """Its flat band gives every wave vector a Goldstone mode."""
    c = np.cos(gaussian((count, 2))[0] @ [[1, 0.5, -0.5], [0, 3**0.5 / 2, 3**0.5 / 2]])
    bonds = c[:, [[0, 0, 1], [0, 0, 2], [1, 2, 0]]] * (1 - np.eye(3))
    A, B = 2 * np.eye(3) + bonds / 2, -1.5 * bonds
    return np.block([[A, B], [B, A]])


def with_phases(H):
    """The same physics in another gauge, which makes it complex."""
    phases = np.exp(1j * np.outer([1, -1], np.arange(H.shape[-1] // 2))).ravel()
    return H * np.outer(phases, phases.conj())


def colpa(H):
    K, J = np.linalg.cholesky(H).conj().swapaxes(-1, -2), np.repeat([1, -1], H.shape[-1] // 2)
    values, U = np.linalg.eigh(K * J @ K.conj().swapaxes(-1, -2))
    return np.linalg.solve(K, U * abs(values[..., None, :]) ** 0.5)


def hamiltonians():
    """Colpa's method in NumPy"""
    for name, H in [
        ("one of order 8", positive((8, 8), complex)),
        ("10,000 of order 4", positive((10_000, 4, 4), complex)),
        ("5,000 of order 8", positive((5000, 8, 8), complex)),
        ("the same, paired", paired((5000, 8, 8), complex)),
        ("the same, paired and real", paired((5000, 8, 8), float)),
        ("the same, graded over 20 decades", graded(paired((5000, 8, 8), float), 20)),
        ("order 400", positive((400, 400), complex)),
        ("the same, graded over 20 decades", graded(positive((400, 400), complex), 20)),
        ("order 400, real", positive((400, 400))),
        ("the same, paired", paired((400, 400), float)),
        ("a ring of 200 spins with a gap", ring(200, 1e-3)),
    ]:
        yield beside(name, partial(bogoliubov, H), partial(colpa, H))
    for name, H in [
        ("the same without a gap", ring(200, 0)),
        ("the same, with complex phases", with_phases(ring(200, 0))),
        ("5,000 of the kagome lattice", kagome(5000)),
        ("the same, with complex phases", with_phases(kagome(5000))),
        ("one of those", with_phases(kagome(1)[0])),
    ]:
        shifted = H + 1e-8 * np.eye(H.shape[-1])  # without which Colpa's method fails
        yield beside(name, partial(bogoliubov, H, errors="nan"), partial(colpa, shifted))
    for name, M in [("5,000 of order 8", positive((5000, 8, 8))), ("order 400", positive((400, 400)))]:
        yield beside(f"`williamson`, {name}", partial(williamson, M), partial(colpa, M + 0j))


def pencils():
    """scipy.linalg.eigh"""
    for name, shape, decades in [
        ("order 8", (8, 8), 0),
        ("order 512", (512, 512), 0),
        ("the same, B graded over 20 decades", (512, 512), 20),
        ("2,000 of order 8", (2000, 8, 8), 0),
    ]:
        A, B = gaussian(shape, seed=1)[0], graded(positive(shape), decades)
        yield beside(name, *(partial(f, A + A.swapaxes(-1, -2), B) for f in (eigh, scipy.linalg.eigh)))
    A, K = gaussian((2, 512, 512), seed=1)[0]
    H, B = A + A.T, K @ K.T
    yield beside("order 512, B of condition 1e7", *(partial(f, H, B) for f in (eigh, scipy.linalg.eigh)))
    for n in (8, 512):
        H, lumped = positive((n, n)), np.diag(np.arange(n) % 2.0)
        ours, exchanged = partial(eigh, H, lumped, definite=False), partial(scipy.linalg.eigh, lumped, H)
        yield beside(f"order {n}, B of half rank; SciPy exchanges the two", ours, exchanged)


if __name__ == "__main__":
    groups = {group.__name__: group for group in (hamiltonians, pencils)}
    for name in sys.argv[1:] or groups:
        table([name, "ms", f"ms of {groups[name].__doc__}", "ratio"], groups[name]())

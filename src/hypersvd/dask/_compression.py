"""Many rows become a few with the same inner products, and with the same kind of rounding errors.

A QR has errors of ε times each column's length. So only rows of one sign and of like weight share one, and
light rows keep their digits. A Hadamard matrix then mixes the rows of its triangle. That spreads each column
over all of them, so its errors are those of rounding the entries. The dense functions can then judge the rank
as they would that of the whole. They would take a light row of the triangle for data of small weight."""

import math
from typing import NamedTuple

import numpy as np

from hypersvd._core import ordinary
from hypersvd._core.scaling import exponents_of, scaled, times_powers
from hypersvd._core.scan import largest_part
from hypersvd._core.vectors import adjoint
from hypersvd._hsvd.api import hsvd, hsvdvals
from hypersvd._types import Array

# Rows within so many bits of each other are of like weight. A light one among them loses that many at the
# most.
ALIKE_BITS = 6

# A QR takes blocks of at least so many rows, and then their triangles. Short sums have small errors.
BLOCK_ROWS = 512

# Rows that are all below 2 to minus this power are lifted by it, or each level would round them to subnormal
# numbers.
LIFT = 500


class Group(NamedTuple):
    """Some rows, and what they have become. Each step is a stack of Q*, for blocks of the leading rows."""

    places: Array
    steps: list[Array]
    length: int


class Rows(NamedTuple):
    A: Array
    signs: Array
    lift: int = 0  # A has been multiplied by 2 to this power


def _sizes(A: Array) -> Array:
    """They cannot overflow. Each column is contiguous, since NumPy is slow along short rows."""
    result: Array = np.abs(A.real, order="F")
    return np.maximum(result, abs(A.imag), out=result) if A.dtype.kind == "c" else result


def _hadamard(order: int) -> Array:
    signs = np.ones((1, 1))
    while len(signs) < order:
        signs = np.block([[signs, signs], [signs, -signs]])
    return signs / math.sqrt(order)


def _of_like_rows(A: Array, with_steps: bool) -> tuple[Array, list[Array]]:
    n, steps = A.shape[1], list[Array]()
    count, block = 1 << (n - 1).bit_length(), max(BLOCK_ROWS, 8 * n)
    if len(A) <= 2 * count:
        return A, steps
    scales = np.ldexp(0.5, exponents_of(np.maximum(_sizes(A).max(axis=0), 2.0**-1022)).astype(np.intc))
    A = A * (1 / scales)
    while blocks := len(A) // block * (len(A) >= 2 * block):  # each turn leaves under half of the rows
        Qh, R = ordinary.qr(A[: blocks * block].reshape(blocks, block, n), n * with_steps)
        A, steps = np.r_[R.reshape(-1, n), A[blocks * block :]], [*steps, Qh]
    (Qh, R), mixing = ordinary.qr(A, count * with_steps), _hadamard(count)
    mixed = ordinary.product(mixing[:, :n], R) * scales
    return mixed, [*steps, ordinary.product(mixing, Qh)[None]] if with_steps else []


def _classes(rows: Rows, weighed: int) -> list[Array]:
    """A weight shows in a row's largest entry, as it is or beside those of the columns. The + signs come
    first."""
    sizes = _sizes(rows.A[:, :weighed])
    labels = (rows.signs < 0).astype(np.intc)
    for largest in sizes.max(axis=1), (sizes / sizes.max(axis=0, initial=5e-324)).max(axis=1):
        bits = np.frexp(np.maximum(largest, 5e-324))[1]
        labels = 1024 * labels + (bits.max() - bits) // ALIKE_BITS
    order = labels.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def stacked(parts: list[Rows]) -> Rows:
    lift = LIFT * all(part.lift or largest_part(part.A) < 2.0**-LIFT for part in parts)
    A = np.concatenate([scaled(part.A, lift - part.lift) if lift != part.lift else part.A for part in parts])
    return Rows(A, np.concatenate([part.signs for part in parts]), lift)


def _joined(rows: Rows, parts: list[tuple[Array, Array, list[Array]]]) -> tuple[Rows, list[Group]]:
    signs = np.concatenate([np.full(len(A), rows.signs[places[0]]) for places, A, _ in parts])
    groups = [Group(places, steps, len(A)) for places, A, steps in parts]
    return Rows(np.concatenate([A for _, A, _ in parts]), signs, rows.lift), groups


@np.errstate(all="ignore")
def compress(rows: Rows, weighed: int, with_steps: bool) -> tuple[Rows, list[Group]]:
    """Only so many columns count for the weights. What is not finite stays so."""
    if not len(rows.A):
        return rows, []
    if not largest_part(rows.A) < math.inf:
        small, groups = compress(rows._replace(A=np.zeros_like(rows.A)), weighed, with_steps)
        return small._replace(A=small.A * np.nan), groups
    classes = _classes(rows, weighed)
    return _joined(rows, [(places, *_of_like_rows(rows.A.take(places, 0), with_steps)) for places in classes])


@np.errstate(all="ignore")
def without_noise(rows: Rows) -> tuple[Rows, list[Group]]:
    """Within each sign, columns that depend on each other but for rounding now do so exactly: only as many
    rows as their rank are not zero. That is judged without the columns' units, or the errors would drown a
    tiny one."""
    parts = []
    for places in filter(len, (np.flatnonzero(rows.signs == sign) for sign in (1, -1))):
        A, steps = rows.A[places], []
        equilibrated = times_powers(A, -np.nan_to_num(exponents_of(A).max(axis=0), neginf=0))
        if not hsvdvals(equilibrated, errors="nan").s.all():
            U, s, _ = hsvd(equilibrated)
            A, steps = ordinary.product(adjoint(U), A) * (s > 0)[:, None], [adjoint(U)[None]]
        parts.append((places, A, steps))
    return _joined(rows, parts)


def expand(groups: list[Group], Y: Array) -> Array:
    """Q Y, where Q takes the compressed rows back to the given ones."""
    result, first = np.empty((sum(len(group.places) for group in groups), Y.shape[1]), Y.dtype), 0
    for places, steps, length in groups:
        own, first = Y[first : first + length], first + length
        for Qh in reversed(steps):
            blocks, rows, _ = Qh.shape
            head = ordinary.product(adjoint(Qh), own[: blocks * rows].reshape(blocks, rows, -1))
            own = np.r_[head.reshape(-1, Y.shape[1]), own[blocks * rows :]]
        result[places] = own
    return result

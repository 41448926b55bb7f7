"""The way that each slice of H x = λ B x takes, by what its B is: well-conditioned, ill-conditioned, singular
or indefinite."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypersvd._cholesky.binding import nearly_singular
from hypersvd._cholesky.nearly_singular import WELL_CONDITIONED, pivoted_factors
from hypersvd._core.progress import SILENT, Reporter
from hypersvd._eigh.driver import solve_pencil
from hypersvd._eigh.pencil.singular_b.condensation import Noise, solve_semidefinite
from hypersvd._eigh.pencil.singular_b.exchange import combinations, exchange_back, stands
from hypersvd._hsvd.job import Job
from hypersvd._types import Array, Origin, Want


class Pencils(NamedTuple):
    """A checked stack. B and K have a slice for each H, or one for all."""

    H: Array
    B: Array
    K: Array  # the triangle with K* K = B, with a zero row for each zero eigenvalue; NaN if B is indefinite
    doubtful: list[int]  # the B that are not well-conditioned
    noise: Noise | None  # None if each B is definite


class Spectra(NamedTuple):
    """In `values`, a zero stands for each eigenvalue that is not finite, and `marks` has its inf or NaN."""

    values: Array
    X: Array | None
    marks: Array | None = None


def doubtful_metrics(K: Array, B: Array) -> list[int]:
    return nearly_singular(K, B, WELL_CONDITIONED)


def solve(pencils: Pencils, wanted: range, origin: Origin, job: Job, report: Reporter) -> Spectra:
    """An indefinite B must have a positive definite H."""
    H, B, K, doubtful, _ = pencils
    if not doubtful:
        return Spectra(*solve_pencil(H, B, K, None, wanted, origin, job, report))
    count, n, _ = H.shape
    values, marks = np.empty((count, len(wanted))), np.zeros((count, len(wanted)))
    X = np.empty((count, n, len(wanted)), H.dtype) if job.want else None
    for slices, part in _by_kind(pencils, wanted, job, report):
        values[slices], marks[slices] = part.values, 0 if part.marks is None else part.marks
        if X is not None:
            X[slices] = part.X
    return Spectra(values, X, marks if marks.any() else None)


def _by_kind(pencils: Pencils, wanted: range, job: Job, report: Reporter) -> Iterator[tuple[Array, Spectra]]:
    H, B, K, doubtful, noise = pencils
    count, n, _ = H.shape
    diagonal, done = K.diagonal(0, 1, 2).real, 0
    ranks = np.where(np.isnan(diagonal[:, 0]), -1, (diagonal > 0).sum(axis=1))
    order, pivoted = np.zeros((len(B), n), np.int64), np.zeros(len(B), bool)
    if ill := [i for i in doubtful if ranks[i] == n]:
        factors, order[ill], pivoted[ill] = pivoted_factors(B[ill], None)
        K[pivoted] = factors[pivoted[ill]]

    def slices_of(metrics: Array) -> Array:
        return np.flatnonzero(np.broadcast_to(metrics, count))

    for own, pivots in ((ranks == n) & ~pivoted, None), (pivoted, order[pivoted]):
        if len(slices := slices_of(own)):
            part = report.part(done / count, (done := done + len(slices)) / count)
            values, X = solve_pencil(H[slices], B[own], K[own], pivots, wanted, Origin(), job, part)
            yield slices, Spectra(values, X)
    if noise is not None and len(slices := slices_of(ranks < n)):
        metrics = np.ascontiguousarray(B[slices % len(B)], H.dtype)
        for own, spectra in _not_definite(H[slices], metrics, ranks[slices % len(B)], noise, job):
            yield slices[own], _some(spectra, wanted)
            report((done := done + len(own)) / count)


def _some(spectra: Spectra, wanted: range) -> Spectra:
    own = slice(wanted.start, wanted.stop)
    return Spectra(*(None if part is None else part[..., own] for part in spectra))  # type: ignore[arg-type]


@np.errstate(all="ignore")
def _not_definite(H: Array, B: Array, ranks: Array, noise: Noise, job: Job) -> list[tuple[Array, Spectra]]:
    """By exchanging the matrices if a combination of them is definite, and otherwise by condensation."""
    parts, left, job = [], np.ones(len(H), bool), replace(job, want=Want.LEFT)
    for found in combinations(H, B, ranks, noise):
        own, M, K = found[:3]
        exchanged = Pencils(B[own], M, K, doubtful_metrics(K, M), None)
        mu, X, _ = solve(exchanged, range(H.shape[1]), Origin(), job, SILENT)
        assert X is not None
        spectra = exchange_back(mu, X, found, exchanged.H, ranks[own], noise)
        kept = stands(H[own], exchanged.H, ranks[own], *spectra) if exchanged.doubtful else slice(None)
        parts.append((own[kept], Spectra(*(part[kept] for part in spectra))))
        left[own[kept]] = False
    for i in np.flatnonzero(left):
        condensed = solve_semidefinite(H[i], B[i], int(ranks[i]), noise, job)
        parts.append((np.array([i]), Spectra(*(part[None] for part in condensed))))
    return parts

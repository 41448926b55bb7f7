"""The way that each slice of H x = λ B x takes, by what its B is: well-conditioned, ill-conditioned, singular
or indefinite."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypersvd._dense import ordinary
from hypersvd._dense.symmetry import hermitian_part
from hypersvd._dense.vectors import unit_columns
from hypersvd._driver.cholesky import WELL_CONDITIONED, pivoted_roots
from hypersvd._driver.hermitian import solve_pencil
from hypersvd._driver.job import Job
from hypersvd._driver.semidefinite import Noise, solve_semidefinite
from hypersvd._factor.cholesky import factor, limits_for, nearly_singular
from hypersvd._runtime.progress import SILENT, Reporter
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
        roots, order[ill], pivoted[ill] = pivoted_roots(B[ill], None)
        K[pivoted] = roots[pivoted[ill]]

    def slices_of(metrics: Array) -> Array:
        return np.flatnonzero(np.broadcast_to(metrics, count))

    for own, pivots in ((ranks == n) & ~pivoted, None), (pivoted, order[pivoted]):
        if len(slices := slices_of(own)):
            part = report.part(done / count, (done := done + len(slices)) / count)
            yield (
                slices,
                Spectra(*solve_pencil(H[slices], B[own], K[own], pivots, wanted, Origin(), job, part)),
            )
    if noise is None:
        return
    if len(slices := slices_of(ranks < 0)):
        metrics = np.ascontiguousarray(np.broadcast_to(B, H.shape)[slices], H.dtype)
        yield slices, _some(_exchanged(H[slices], metrics, noise, job), wanted)
    for i in slices_of((ranks >= 0) & (ranks < n)):
        own = i % len(B)
        found = solve_semidefinite(H[i], B[own].astype(H.dtype), int(ranks[own]), noise, job)
        yield i[None], _some(Spectra(*(part[None] for part in found)), wanted)
        report((done := done + 1) / count)


def _some(spectra: Spectra, wanted: range) -> Spectra:
    return Spectra(*(None if part is None else part[..., wanted] for part in spectra))  # type: ignore[arg-type]


@np.errstate(all="ignore")
def _exchanged(H: Array, B: Array, noise: Noise, job: Job) -> Spectra:
    """B x = μ H x, where H is positive definite. A μ that the entries of B cannot tell from zero is zero."""
    metric, n = hermitian_part(H)[0], H.shape[1]
    K = factor(metric, None, None, (len(H),), True, limits_for(n, False, None, True))[0]
    exchanged = Pencils(B, metric, K, doubtful_metrics(K, metric), None)
    mu, X, _ = solve(exchanged, range(n), Origin(), replace(job, want=Want.LEFT), SILENT)
    assert X is not None
    infinite = abs(mu) <= noise.of_b * (abs(X) * ordinary.product(abs(B), abs(X))).sum(axis=1)
    values = np.where(infinite, np.inf, 1 / mu)
    order = values.argsort(axis=1, kind="stable")
    X = np.where(infinite[:, None], unit_columns(X), X / np.sqrt(abs(mu))[:, None])
    values, infinite = (np.take_along_axis(x, order, axis=1) for x in (values, infinite))
    X = np.take_along_axis(X, order[:, None], axis=2)
    return Spectra(np.where(infinite, 0, values), X, np.where(infinite, np.inf, 0))

"""Sparse matrices with any grading, copies and zeros through `hsvds`, against the formed G J G*.
With penalties, against the problem that their constraints leave."""

import numpy as np
import scipy.sparse
from oracle import EPS, adjoint, gaussian, times_power_of_two
from scipy.sparse.linalg import aslinearoperator

from fuzzers.wild import matrix, shift_of
from hypersvd import ConvergenceError, NoHSVDError
from hypersvd.sparse import hsvds

SCORES = {"LM": np.abs, "LA": np.positive, "SA": np.negative}

UNITS = 200


def penalised(rng):
    """G and J, and the eigenvalues that are left beside the penalties'. Each penalty is on a row, a column or
    an entry, and the first two may tie two coordinates."""
    (m, n), field = rng.integers(100, 160, 2), rng.choice([float, complex])
    G = gaussian((m, n), int(rng.integers(2**30)), field)[0] * (rng.random((m, n)) < rng.choice([0.04, 0.3]))
    J, count = rng.choice(rng.choice([-1, 1, 1], 2), n), int(rng.integers(1, 5))
    rows, columns = (rng.permutation(length)[: 2 * count].reshape(count, 2) for length in (m, n))
    left, right, metric = np.eye(m), np.eye(n), np.diag(1.0 * J)
    for (i, i2), (j, j2) in zip(rows, columns, strict=True):
        G[[i, i2], :] = G[:, [j, j2]] = 0
    soft, huge = G.copy(), np.zeros(G.shape)
    for (i, i2), (j, j2) in zip(rows, columns, strict=True):
        penalty, kind = 10.0 ** rng.choice([9, 12, 16, 20, 40, 100, 250]), rng.integers(3)
        row, column = (gaussian((length,), int(rng.integers(2**30)), field)[0] / 9 for length in (n, m))
        row[columns], column[rows] = 0, 0
        if kind == 0:
            huge[i, j], soft[i], soft[:, j] = max(penalty, 1e16), row, column
            left[i, i] = right[j, j] = 0
        elif kind == 1:
            huge[i, [j, j2]], soft[:, j] = (penalty, -penalty / 2), column
            c = J * huge[i] / penalty
            metric -= np.outer(c, c) / (c @ (J * c))
        else:
            huge[[i, i2], j], soft[i] = (penalty, -penalty), row
            left -= np.outer(huge[:, j] / penalty, huge[:, j] / penalty) / 2
    rest = left @ soft @ right
    signs = [J[j] for j in columns[:, 0]]
    return soft + huge, J, np.linalg.eigvalsh(rest @ metric @ adjoint(rest)), np.array(signs)


def check_penalised(rng, seed):
    G, J, values, signs = penalised(rng)
    which = str(rng.choice(["LM", "LM", "LA" if J.sum() > 0 else "SA"]))
    huge, k = int((SCORES[which](signs) > 0).sum()), int(rng.integers(1, 4))
    form = rng.choice([scipy.sparse.csr_array, np.asarray, aslinearoperator])
    result = hsvds(form(G), J, huge + k, which=which, rng=seed)
    assert (result.s > 1e8).sum() == huge
    found = np.sort(SCORES[which](result.signs * result.s**2)[result.s < 1e8])
    assert abs(found / np.sort(SCORES[which](values))[-k:] - 1).max() <= 1000 * EPS, (
        found / np.sort(SCORES[which](values))[-k:] - 1
    )
    return "verified"


def check(seed):
    rng = np.random.default_rng(seed)
    if np.random.default_rng([seed, 1]).random() < 0.3:
        with np.errstate(over="ignore"):
            return check_penalised(rng, seed)
    shape = tuple(rng.integers(1, 30, 2) if rng.random() < 0.3 else rng.integers(70, 160, 2))
    k, which = int(rng.integers(1, min(*shape, 5) + 1)), str(rng.choice(list(SCORES)))
    J = rng.choice(rng.choice([-1, 1, 1], 2), shape[1])
    with np.errstate(all="ignore"):
        G = np.nan_to_num(matrix(rng, shape)) * (rng.random(shape) < rng.choice([0.03, 0.3, 1]))
        shift = shift_of(G)
        A = times_power_of_two(G, shift)
        form = rng.choice([scipy.sparse.csr_array, scipy.sparse.coo_array, np.asarray, aslinearoperator])
        values = np.linalg.eigvalsh(A * J @ adjoint(A))
        values = values[np.argsort(abs(values))[-min(shape) :]]
        wanted = np.sort(SCORES[which](values))[-k:]
        allowed = UNITS * EPS * np.linalg.norm(A) ** 2 + np.ldexp(8.0 * G.size, shift - 1074)
        try:
            result = hsvds(form(G), J, k, which=which, rng=seed)
        except NoHSVDError:
            assert abs(wanted).min() <= allowed
            return "NoHSVDError"
        except OverflowError:
            assert shift < -1015
            return "OverflowError"
        except ConvergenceError:  # Lanczos cannot part values that crowd together
            gaps = np.diff(np.sort(np.r_[SCORES[which](values), np.zeros(len(G) - len(values))])[-k - 1 :])
            assert which != "LM"
            assert gaps.min() <= 1e-4 * abs(values).max()
            return "ConvergenceError"
        found = result.signs * np.ldexp(result.s, shift) ** 2
        assert abs(np.sort(SCORES[which](found)) - wanted).max() <= allowed
        assert abs(adjoint(result.U) @ result.U - np.eye(k)).max() <= UNITS * EPS
        s, V = np.ldexp(result.s, shift), result.V
        assert abs((A @ V - result.U * s) * s).max() <= allowed * abs(V).max() ** 2
        assert abs((adjoint(A) @ result.U - adjoint(result.Vinv) * s) * s).max() <= allowed * abs(V).max()
    return "verified"

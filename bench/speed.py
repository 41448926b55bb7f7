"""Times as multiples of NumPy's, in one run, and the peak memory as a multiple of the input's.

python bench/speed.py [kogbetliantz] [jacobi] [hard] [stacks] [small] [values] [hermitian] [wide] [product]
[solving]
"""

import sys
import tracemalloc
from functools import partial

import numpy as np
from kinds import FACTORS
from threadpoolctl import threadpool_limits
from timing import beside, gaussian, graded, table

import hypersvd
from hypersvd._core import ordinary


def peak_memory(call, G):
    """What NumPy and the package allocate."""
    with threadpool_limits(1):
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak / G.nbytes


def compare(name, G, ours, theirs):
    return *beside(name, ours, theirs), peak_memory(ours, G)


def beside_svd(name, problem, method="auto"):
    G, J = problem
    return compare(
        name, G, partial(hypersvd.hsvd, G, J, method=method), partial(np.linalg.svd, G, full_matrices=False)
    )


def kogbetliantz():
    """numpy.linalg.svd"""
    for n in (32, 48, 64, 128, 256, 400, 700, 1024):
        for field in (float, complex):
            yield beside_svd(f"order {n}, {field.__name__}", gaussian((n, n), field), "kogbetliantz")
    yield beside_svd("order 512, rows over 20 decades", graded((512, 512), 20, 0), "kogbetliantz")
    yield beside_svd("order 512, columns over 20 decades", graded((512, 512), 0, 20), "kogbetliantz")
    for n in (256, 512):
        yield beside_svd(f"order {n}, `block=1`", gaussian((n, n)), hypersvd.Kogbetliantz(block=1))
    G, J = gaussian((100_000, 2, 2))
    yield compare(
        "`hsvd2x2`, 100,000 matrices", G, partial(hypersvd.hsvd2x2, G, J), partial(np.linalg.svd, G)
    )


def product():
    """numpy.matmul"""
    for n in (64, 256, 1024):
        for field in (float, complex):
            A, B = gaussian((2, n, n), field)[0]
            yield compare(
                f"order {n}, {field.__name__}", A, partial(ordinary.product, A, B), partial(np.matmul, A, B)
            )


def jacobi():
    """numpy.linalg.svd"""
    yield beside_svd("order 1024", gaussian((1024, 1024)))
    yield beside_svd("order 512, complex", gaussian((512, 512), complex))
    yield beside_svd("100×20,000", gaussian((100, 20_000)))
    yield beside_svd("20,000×100", gaussian((20_000, 100)))
    yield beside_svd("order 256", gaussian((256, 256)))
    yield beside_svd("order 256, complex", gaussian((256, 256), complex))
    yield beside_svd("order 64", gaussian((64, 64)))
    yield beside_svd("one 6×19", gaussian((6, 19)))


def hard():
    """numpy.linalg.svd"""
    for kind in ("rows over 12 decades", "columns over 12 decades", "both over 10 decades", "half rank"):
        for n in (16, 64, 256, 1024):
            yield beside_svd(f"{kind}, order {n}", (FACTORS[kind]((n, n), float), gaussian((n, n))[1]))


def stacks():
    """numpy.linalg.svd"""
    for field in (float, complex):
        yield beside_svd(f"10,000 of 8×8, {field.__name__}", gaussian((10_000, 8, 8), field))
    yield beside_svd("the same, real, rows over 20 decades", graded((10_000, 8, 8), 20, 0))
    yield beside_svd("the same, columns over 20 decades", graded((10_000, 8, 8), 0, 20))
    (G, J), left = gaussian((10_000, 5, 8)), gaussian((10_000, 8, 5), seed=1)[0]
    yield beside_svd("the same, of rank 5", (left @ G, J))
    yield beside_svd("10,000 of 12×5, rows over 12 decades", graded((10_000, 12, 5), 12, 0))


def small():
    """NumPy's"""
    peers = {
        "hsvd": partial(np.linalg.svd, full_matrices=False),
        "hsvdvals": partial(np.linalg.svd, compute_uv=False),
    }
    for name in ("hsvd", "hsvdvals", "eigh", "eigvalsh", "cholesky"):
        for n, dtype in (3, "float64"), (3, "float32"), (8, "float64"):
            A = gaussian((n, 2 * n))[0]
            H, peer = (A @ A.T).astype(dtype), peers.get(name) or getattr(np.linalg, name)
            yield compare(
                f"`{name}`, order {n}, {dtype}", H, partial(getattr(hypersvd, name), H), partial(peer, H)
            )
    for name in ("eigh", "eigvalsh"):
        for n in (2, 3):
            A = gaussian((20_000, n, n))[0]
            H = A + A.swapaxes(1, 2)
            yield compare(
                f"`{name}`, 20,000 of {n}×{n}",
                H,
                *(partial(getattr(m, name), H) for m in (hypersvd, np.linalg)),
            )


def values():
    """hsvd with vectors"""
    for name, (G, J), method in [
        ("order 1024", gaussian((1024, 1024)), "auto"),
        ("order 1024, rows over 12 decades", graded((1024, 1024), 12, 0), "auto"),
        ("order 1024, bidiagonal, J = I", (FACTORS["bidiagonal"]((1024, 1024), float), None), "auto"),
        ("order 64", gaussian((64, 64)), "auto"),
        ("10,000 of 8×8", gaussian((10_000, 8, 8)), "auto"),
        ("order 256, Kogbetliantz", gaussian((256, 256)), "kogbetliantz"),
    ]:
        yield compare(name, G, *(partial(f, G, J, method=method) for f in (hypersvd.hsvdvals, hypersvd.hsvd)))


def hermitian():
    """numpy.linalg.eigh"""
    for name, shape, decades in [
        ("order 512", (512, 512), 0),
        ("order 1024", (1024, 1024), 0),
        ("order 1024, graded over 12 decades", (1024, 1024), 12),
        ("10,000 of 8×8", (10_000, 8, 8), 0),
        ("the same, graded over 12 decades", (10_000, 8, 8), 12),
    ]:
        A, scales = gaussian(shape)[0], 10 ** np.random.default_rng(1).uniform(-decades, 0, shape[-1])
        H = (A + A.swapaxes(-1, -2)) * np.outer(scales, scales)
        yield compare(name, H, partial(hypersvd.eigh, H), partial(np.linalg.eigh, H))
    for n in (5, 90, 900):
        A = graded((n, 3 * n), 8, 0)[0]
        C = A @ A.T
        yield compare(
            f"a covariance in units, order {n}", C, partial(hypersvd.eigh, C), partial(np.linalg.eigh, C)
        )


def bounds():
    """NumPy's, with vectors"""
    for name, shape, decades in (
        ("order 300", (300, 900), 0),
        ("in units", (300, 900), 8),
        ("2,000 of 6×6", (2000, 6, 18), 0),
    ):
        A = graded(shape, decades, 0)[0]
        C = A @ A.swapaxes(-1, -2)
        yield compare(
            f"`eigvalsh_bounds`, {name}", C, partial(hypersvd.eigvalsh_bounds, C), partial(np.linalg.eigh, C)
        )
    for name, (G, J) in ("order 300", gaussian((300, 300))), ("order 5", gaussian((5, 5))):
        yield compare(
            f"`hsvdvals_bounds`, {name}",
            G,
            partial(hypersvd.hsvdvals_bounds, G, J),
            partial(np.linalg.svd, G),
        )


def root_by_numpy(C):
    w, X = np.linalg.eigh(C)
    return X * w[..., None, :] ** 0.5 @ X.swapaxes(-1, -2)


def solving():
    """NumPy's"""
    tall = gaussian((20_000, 50))[0]
    for name, A in [
        ("50×5", gaussian((50, 5))[0]),
        ("600×300", gaussian((600, 300))[0]),
        ("20,000×50", tall),
        ("the same, columns over 20 decades", graded(tall.shape, 0, 20)[0]),
        ("the same, rows over 20 decades", graded(tall.shape, 20, 0)[0]),
        (
            "the same, with dependent indicators",
            np.c_[tall[:, :29], np.ones(20_000), np.tile(np.eye(20), (1000, 1))],
        ),
        ("the same, five rows 1e12 times the rest", tall * np.repeat([[1e12], [1]], [5, 19_995], axis=0)),
        ("20,000×2", tall[:, :2].copy()),
        ("20,000×30, a polynomial", np.vander(np.linspace(0, 1000, 20_000), 30)),
        ("10×3, of rank 1", np.ones((10, 3))),
        (
            "order 600, a kernel with a ridge",
            np.exp(-(np.subtract.outer(*[np.arange(600) / 60] * 2) ** 2)) + np.eye(600) / 100,
        ),
        (
            "order 200, a delayed blur",
            np.tril(np.exp(-(((np.subtract.outer(*[np.arange(200)] * 2) - 10) / 3) ** 2))),
        ),
        ("120×60, monomials on [0, 1/2]", np.vander(np.linspace(0, 0.5, 120), 60)),
    ]:
        b = gaussian(A.shape[:1], seed=1)[0]
        yield compare(f"`lstsq`, {name}", A, *(partial(m.lstsq, A, b, None) for m in (hypersvd, np.linalg)))
    hilbert, weighted = 1 / (np.add.outer(*[np.arange(500)] * 2) + 1), graded((800, 800), 20, 0)[0]
    decays = np.exp(-np.outer(np.linspace(0, 2, 300), np.linspace(0, 3, 300))).astype("f")
    for name, A, b, cut in [
        ("order 300, decays in float32, whose x is doubted", decays, decays.sum(axis=1), None),
        ("order 800, rows over 20 decades", weighted, weighted.sum(axis=1), None),
        ("the same, 200 right sides", weighted, weighted @ tall[:3200].reshape(800, 200), None),
        ("Hilbert's of order 500, rcond=1e-10", hilbert, hilbert.sum(axis=1), 1e-10),
    ]:
        yield compare(f"`lstsq`, {name}", A, *(partial(m.lstsq, A, b, cut) for m in (hypersvd, np.linalg)))
    for function in ("pinv", "matrix_rank"):
        for name, A in [
            ("5,000 of 6×4", gaussian((5000, 6, 4))[0]),
            ("order 500", gaussian((500, 500))[0]),
            ("20,000×50, rows over 20 decades", graded(tall.shape, 20, 0)[0]),
            ("20,000×50 of rank 25, float32", (tall[:, :25] @ tall[:25]).astype("f")),
        ]:
            yield compare(
                f"`{function}`, {name}", A, *(partial(getattr(m, function), A) for m in (hypersvd, np.linalg))
            )
    for name, shape, decades in [
        ("order 400", (400, 800), 0),
        ("the same, units over 6 decades", (400, 800), 6),
        ("5,000 of order 6", (5000, 6, 12), 0),
    ]:
        A = graded(shape, decades, 0)[0]
        C = A @ A.swapaxes(-1, -2)
        yield compare(f"`sqrtmh`, {name}", C, partial(hypersvd.sqrtmh, C), partial(root_by_numpy, C))


def wide():
    """the same on 50×40,000"""
    for name, rows in [("50×400,000", 0), ("50×400,000, rows over 12 decades", 12)]:
        long, short = (graded((50, n), rows, 0) for n in (400_000, 40_000))
        yield compare(name, long[0], partial(hypersvd.hsvd, *long), partial(hypersvd.hsvd, *short))


if __name__ == "__main__":
    groups = {
        group.__name__: group
        for group in (
            kogbetliantz,
            jacobi,
            hard,
            stacks,
            small,
            values,
            hermitian,
            bounds,
            wide,
            product,
            solving,
        )
    }
    for name in sys.argv[1:] or groups:
        table([name, "ms", f"ms of {groups[name].__doc__}", "ratio", "memory"], groups[name]())

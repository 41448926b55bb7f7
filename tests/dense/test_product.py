import numpy as np
import pytest
from oracle import EPS, gaussian, graded

from hypersvd._core.ordinary import product, solve_triangular

pytestmark = pytest.mark.usefixtures("kernels")


@pytest.mark.parametrize(
    ("m", "inner", "n"),
    [(0, 2, 3), (2, 0, 3), (1, 1, 1), (7, 5, 13), (70, 131, 9), (3, 4, 800), (35, 530, 290)],
)
@pytest.mark.sanitized
def test_a_product_of_whole_numbers_is_exact_in_any_layout(m, inner, n, field):
    A, B = (
        (9 * gaussian((2, m, inner), 0, field)[0]).round(),
        (9 * gaussian((2, inner, 2 * n), 1, field)[0]).round(),
    )
    pairs = [
        (A, B[..., :n]),
        (A[0], B[..., ::2]),
        (A[:1].real, B[..., ::-2]),
        (np.asfortranarray(A[0]), B[1, :, n:]),
        (A[0], np.asfortranarray(B[1, :, n:])),
    ]
    for left, right in pairs:
        assert np.array_equal(product(left, right), np.einsum("...ij,...jk", left, right))
    wider = np.full((m, n + 2), 7, field)
    product(A[0], B[0, :, :n], wider[:, 1:-1])
    assert np.array_equal(wider[:, 1:-1], A[0] @ B[0, :, :n])
    assert np.all(wider[:, [0, -1]] == 7)


@pytest.mark.parametrize("lower", [False, True])
@pytest.mark.parametrize(("n", "columns"), [(0, 2), (1, 1), (16, 3), (17, 25), (70, 200)])
@pytest.mark.sanitized
def test_substitution_is_exact_for_a_triangle_with_rounded_entries(n, columns, lower, field):
    A, B = graded((2, n, n), 40, 40, 0, field)[0], gaussian((2, n, columns), 1, field)[0]
    T = np.tril(A) if lower else np.triu(A)
    for given in (A, np.asfortranarray(A[0])):
        X, read = solve_triangular(given, B, lower), T if given.ndim == 3 else T[0]
        assert np.all(abs(read @ X - B) <= 16 * EPS * abs(read) @ abs(X))

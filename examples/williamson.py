"""The symplectic eigenvalues ν and the Williamson form Sᵀ M S = diag(ν, ν) of a covariance matrix M."""

import mpmath
import numpy as np

import hypersvd


def williamson(L):
    """ν and S for M = L Lᵀ, with the variables in the order x₁ … xₙ, p₁ … pₙ."""
    n = len(L) // 2
    W = np.kron([[1, 1], [-1j, 1j]], np.eye(n)) / 2**0.5
    result = hypersvd.hsvd(L.T @ W, [1] * n + [-1] * n)
    modes = 2**0.5 * W @ result.V[:, :n]  # the - modes are the conjugates of these
    return result.s[:n] ** 2, np.hstack([modes.real, -modes.imag])


# Four coupled modes whose temperatures span 18 decades.
n = 4
rng = np.random.default_rng(0)
L = np.tile(np.logspace(9, 0, n), 2)[:, None] * (np.eye(2 * n) + rng.standard_normal((2 * n, 2 * n)) / 4)
OMEGA = np.kron([[0, 1], [-1, 0]], np.eye(n))
nu, S = williamson(L)

with mpmath.workdps(80):  # ±ν are the eigenvalues of i Lᵀ Ω L
    A = mpmath.matrix(L.tolist())
    exact = sorted(mpmath.eigh(1j * A.T * mpmath.matrix(OMEGA.tolist()) * A, eigvals_only=True), reverse=True)
exact = np.array(exact[:n], float)
usual = np.linalg.eigvalsh(1j * L.T @ OMEGA @ L)[::-1][:n]
print(f"{'ν':>12} {'error of hsvd':>14} {'error of eigvalsh':>18}")
for truth, ours, theirs in zip(exact, nu, usual, strict=True):
    print(f"{truth:12.5e} {abs(ours / truth - 1):14.0e} {abs(theirs / truth - 1):18.0e}")

whitened = L.T @ S / np.sqrt(np.tile(nu, 2))
assert abs(nu / exact - 1).max() < 1e-12
assert abs(S.T @ OMEGA @ S - OMEGA).max() < 1e-12
assert abs(whitened.T @ whitened - np.eye(2 * n)).max() < 1e-6

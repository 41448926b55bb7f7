"""An ill-scaled matrix by both methods, beside the eigenvalues of the explicitly formed G J G*."""

import mpmath
import numpy as np

import hypersvd
from hypersvd.testing import residual

rng = np.random.default_rng(7)
G = rng.standard_normal((8, 8)) * np.logspace(0, -21, 8)
J = np.array([1, -1] * 4)

with mpmath.workdps(100):
    A = mpmath.matrix(G.tolist())
    exact = np.sort(np.array(list(mpmath.eigh(A * mpmath.diag(J.tolist()) * A.T, eigvals_only=True)), float))

results = {method: hypersvd.hsvd(G, J, method=method) for method in ("jacobi", "kogbetliantz")}
values = {method: np.sort(result.signs * result.s**2) for method, result in results.items()}
values["eigh(G J G*)"] = np.linalg.eigvalsh(G * J @ G.T)

print("G is 8×8, with its columns scaled from 1 down to 1e-21. The eigenvalues of G J G* are ±σ².\n")
print(f"{'exact':>12}" + "".join(f"{name:>16}{'error':>7}" for name in values))
for i, truth in enumerate(exact):
    print(f"{truth:12.4e}" + "".join(f"{w[i]:16.4e}{abs(w[i] / truth - 1):7.0e}" for w in values.values()))
print()
for method, result in results.items():
    print(f"{method:13} relative residual {residual(G, result):.1e}, in {result.info.cycles:.1f} cycles")
    assert abs(values[method] / exact - 1).max() < 1e-13

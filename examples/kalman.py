"""A square-root sigma-point Kalman filter with a negative weight, and two nearly equal, very precise sensors.

python examples/kalman.py [PLOT.png]
"""

import sys

import mpmath
import numpy as np

import hypersvd

N, STEPS, DELTA = 4, 25, 2.0**-30
WEIGHTS = np.array([3 - N] + [0.5] * (2 * N)) / 3  # Julier's choice: the first is negative
SENSORS = np.array([[1, 1, 1, 1], [1, 1, 1, 1 + DELTA]])
PROCESS_ROOT, SENSOR_ROOT = np.eye(N) / 64, np.eye(2) * DELTA


def move(x):
    """Two coupled oscillators with stiffening springs. The columns of x are states."""
    position, velocity = x[:2], x[2:]
    force = -position - position**3 / 4 + position[::-1] / 2
    return np.concatenate([position + velocity / 8, velocity + force / 8])


def sigma_points(mean, root, root_of_3=3**0.5):
    return mean[:, None] + root_of_3 * np.hstack([0 * root[:, :1], root, -root])


def spread(points):
    """The mean, and the factor X of the covariance X J X*, whose first column has the - sign."""
    mean = points @ WEIGHTS
    return mean, (points - mean[:, None]) * np.sqrt(abs(WEIGHTS))


def decompose(X, noise):
    """The HSVD behind the covariance X J X* + noise noise*."""
    return hypersvd.hsvd(np.hstack([X, noise]), [*np.sign(WEIGHTS), *[1] * noise.shape[1]])


def symmetric_root(X, noise):
    U, s, _ = result = decompose(X, noise)
    assert (result.signs > 0).all(), "the covariance is not positive definite"
    return U * s @ U.T


def hyperbolic_filter(measurements):
    """It keeps a square root of the covariance, and never forms a square."""
    mean, root = np.ones(N), np.eye(N) / 4
    for z in measurements:
        mean, X = spread(move(sigma_points(mean, root)))
        points = sigma_points(mean, symmetric_root(X, PROCESS_ROOT))
        (mean, X), (expected, Z) = spread(points), spread(SENSORS @ points)
        innovation = decompose(Z, SENSOR_ROOT)
        gain = X @ innovation.V[: len(WEIGHTS)] / innovation.s @ innovation.U.T
        mean, root = mean + gain @ (z - expected), symmetric_root(X - gain @ Z, gain @ SENSOR_ROOT)
        yield mean


def conventional_filter(measurements, number, root_of, inverse_of):
    """The same filter on covariances, in any arithmetic."""
    weights = np.array([number(3 - N)] + [number(0.5)] * (2 * N)) / 3
    mean, P, root_of_3 = np.array([number(1)] * N), np.eye(N) * number(1) / 16, number(3) ** 0.5
    for z in measurements:
        points = move(sigma_points(mean, root_of(P), root_of_3))
        mean = points @ weights
        X = points - mean[:, None]
        P = X * weights @ X.T + PROCESS_ROOT**2
        X = sigma_points(0 * mean, root_of(P), root_of_3)
        Z = SENSORS @ X
        innovation = Z * weights @ Z.T + SENSOR_ROOT**2
        gain = X * weights @ Z.T @ inverse_of(innovation)
        mean, P = mean + gain @ (z - SENSORS @ mean), P - gain @ innovation @ gain.T
        yield mean.astype(float)


def root_in_double(P):
    values, vectors = np.linalg.eigh(P)
    return vectors * np.sqrt(abs(values)) @ vectors.T  # forgiving: a negative variance does not stop it


def root_in_mpmath(P):
    values, vectors = mpmath.eigh(mpmath.matrix(P.tolist()))
    return np.array((vectors * mpmath.diag(values.apply(mpmath.sqrt)) * vectors.T).tolist())


def inverse_in_mpmath(P):
    return np.array(mpmath.inverse(mpmath.matrix(P.tolist())).tolist())


rng, state, measurements = np.random.default_rng(0), np.array([1.2, 0.8, 1.1, 0.9]), []
for _ in range(STEPS):
    state = move(state) + PROCESS_ROOT @ rng.standard_normal(N)
    measurements.append(SENSORS @ state + SENSOR_ROOT @ rng.standard_normal(2))

with mpmath.workdps(60):
    truth = np.array(list(conventional_filter(measurements, mpmath.mpf, root_in_mpmath, inverse_in_mpmath)))
estimates = {
    "square-root filter with hsvd": hyperbolic_filter(measurements),
    "conventional filter": conventional_filter(measurements, np.float64, root_in_double, np.linalg.pinv),
}
errors = {name: abs(np.array(list(means)) - truth).max(axis=1) for name, means in estimates.items()}
for name, error in errors.items():
    print(f"{name:30} strays {error.max():.1e} from the same filter in 60 digits")
assert errors["square-root filter with hsvd"].max() < 1e-6
assert errors["conventional filter"].max() > 1e-3

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
    for name, error in errors.items():
        axes.semilogy(range(1, STEPS + 1), error, ".-", label=name)
    axes.set(xlabel="time step", ylabel="distance from the 60-digit filter")
    axes.legend()
    figure.savefig(sys.argv[1], dpi=110)

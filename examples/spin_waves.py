"""Spin waves of the honeycomb antiferromagnet: a Bogoliubov transformation for each wave vector.

python examples/spin_waves.py [PLOT.png]
"""

import sys

import numpy as np

import hypersvd

BONDS = np.array([[1, 0], [-1 / 2, 3**0.5 / 2], [-1 / 2, -(3**0.5) / 2]])
J = [1, -1]  # the commutators of (a, b†)


def factor(k, anisotropy=0.0):
    """K, with H(k) = K* K. Each bond adds |a + exp(i k·δ) b†|², so K has a row for each."""
    phases = np.exp(1j * k @ BONDS.T)
    on_site = np.broadcast_to(anisotropy**0.5 * np.eye(2), (*k.shape[:-1], 2, 2))
    return np.concatenate([np.stack([np.ones_like(phases), phases], axis=-1), on_site], axis=-2)


def dispersion(k, anisotropy=0.0):
    """sqrt((3 + anisotropy)² - |Σ exp(i k·δ)|²), arranged so that nothing cancels."""
    sines = np.sin(k @ (BONDS - np.roll(BONDS, 1, axis=0)).T / 2)
    return np.sqrt(4 * (sines**2).sum(axis=-1) + anisotropy * (6 + anisotropy))


# One call for a grid over the Brillouin zone. Its points lie between the reciprocal lattice vectors.
steps = (np.arange(240) + 0.5) / 240
reciprocal = 2 * np.pi * np.linalg.inv(BONDS[0] - BONDS[1:]).T
k = np.stack(np.meshgrid(steps, steps), axis=-1) @ reciprocal
result = hypersvd.hsvd(factor(k), J)
error = abs(result.s**2 / dispersion(k)[..., None] - 1).max()
print(f"{result.s[..., 0].size} wave vectors: the energies σ² are within {error:.0e} of the dispersion")
assert error < 1e-12

# V is the Bogoliubov transformation. Its off-diagonal entry counts the magnons of the ground state.
reduction = (abs(result.V[..., 0, 1]) ** 2).mean()
print(f"quantum fluctuations shorten each spin by {reduction:.4f}")
assert abs(reduction - (1.5 / dispersion(k) - 0.5).mean()) < 1e-12

# At k = 0 the Goldstone mode costs no energy, and no Bogoliubov transformation exists.
centre = np.zeros(2)
try:
    hypersvd.hsvd(factor(centre), J)
    raise AssertionError("the Goldstone point has no HSVD")
except hypersvd.NoHSVDError:
    energies = hypersvd.hsvdvals(factor(centre), J).s ** 2  # the energies exist all the same
    gapped = hypersvd.hsvd(factor(centre, 1e-8), J)  # and so do the vectors, with a small anisotropy
print(f"Goldstone point: energies {energies}; with an anisotropy of 1e-8, {gapped.s**2}")
assert not energies.any()
assert abs(gapped.s**2 / dispersion(centre, 1e-8) - 1).max() < 1e-7

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    corners = np.array([centre, reciprocal[0] / 2, (2 * reciprocal[0] + reciprocal[1]) / 3, centre])
    along = np.linspace(0, 3, 301)
    path = np.stack([np.interp(along, range(4), corners[:, i]) for i in range(2)], axis=-1)
    figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
    axes.plot(along, dispersion(path), label="analytic")
    axes.plot(along[::10], hypersvd.hsvdvals(factor(path[::10]), J).s[:, 0] ** 2, "o", ms=4, label="hsvdvals")
    axes.set(xticks=range(4), xticklabels=["Γ", "M", "K", "Γ"], ylabel="magnon energy, in units of JS")
    axes.legend()
    figure.savefig(sys.argv[1], dpi=110)

"""The lowest modes of a membrane with an inclusion that is 10¹² times stiffer, on a mesh from scikit-fem.

python examples/stiff_inclusion.py [FIGURE]
"""

import sys

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import skfem
from skfem.models import laplace, mass

from hypersvd.sparse import eigsh

mesh = skfem.MeshTri.init_lshaped().refined(5)
centres = mesh.p[:, mesh.t].mean(axis=1)
stiff = np.flatnonzero(np.hypot(*(centres - [[-0.4], [-0.3]])) < 0.3)
whole, inclusion = (skfem.Basis(mesh, skfem.ElementTriP1(), elements=own) for own in (None, stiff))

# On this mesh the stiffnesses are multiples of 1/2. Without the errors of quadrature, K is exact.
soft, extra = (scipy.sparse.csr_array(2 * laplace.assemble(basis)).rint() / 2 for basis in (whole, inclusion))
free = mesh.interior_nodes()
K, M, soft = (
    scipy.sparse.csr_array(A)[free][:, free] for A in (soft + 1e12 * extra, mass.assemble(whole), soft)
)

values, modes = eigsh(K, 4, M, sigma=0, rng=0)
usual = np.sort(scipy.sparse.linalg.eigsh(K, 4, M, sigma=0)[0])

# A rigid inclusion has the same values to 12 digits. Its nodes become one, which leaves no contrast.
owners = np.unique(np.where(np.isin(free, mesh.t[:, stiff]), -1, free), return_inverse=True)[1]
T = scipy.sparse.csr_array((np.ones(len(free)), (np.arange(len(free)), owners)))
rigid = np.sort(scipy.sparse.linalg.eigsh(T.T @ soft @ T, 4, T.T @ M @ T, sigma=0)[0])

print(f"{'rigid':>16} {'hypersvd':>16} {'SciPy':>16}")
for row in zip(rigid, values, usual, strict=True):
    print(*(f"{value:16.10f}" for value in row))
assert abs(values / rigid - 1).max() < 1e-11

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 4, figsize=(8, 2.3), layout="constrained")
    for axes, value, mode in zip(panels, values, modes.T, strict=True):
        heights, most = np.zeros(mesh.nvertices), abs(mode).max()
        heights[free] = mode
        axes.tricontourf(*mesh.p, mesh.t.T, heights, np.linspace(-1.01, 1.01, 22) * most, cmap="RdBu_r")
        axes.add_patch(plt.Circle((-0.4, -0.3), 0.3, fill=False, lw=0.6))
        axes.set(title=f"λ = {value:.4f}", aspect=1, xticks=[], yticks=[])
    figure.savefig(sys.argv[1], dpi=110)

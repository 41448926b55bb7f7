"""The main job, on an installed package with nothing but its own dependencies."""

import argparse
import sys
import sysconfig
from pathlib import Path

import numpy as np

import hypersvd
from hypersvd import testing
from hypersvd._core.threads import most_threads

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--threads", type=int, help="fail unless the kernels run on so many threads")
parser.add_argument("--torch", choices=["before", "after"], help="when to start PyTorch's own threads")
options = parser.parse_args()
threads = options.threads


def start_torch(when):
    if options.torch == when:
        import torch

        assert torch.ones(2000, 2000).cos().sum() > 0


start_torch("before")

print("Python", sys.version.split()[0])
hypersvd.show_config()
assert threads in (None, most_threads())
package = Path(hypersvd.__file__).parent
assert (package / "py.typed").exists()
compiled = [*package.rglob("*.so"), *package.rglob("*.pyd")]
assert all(module.with_name(module.name.split(".")[0] + ".pyi").exists() for module in compiled)

for field in (float, complex):
    G, J, exact = testing.generate(200, field=field)
    for method in ("jacobi", "kogbetliantz"):
        result = hypersvd.hsvd(G, J, method=method)
        assert testing.residual(G, result) < 1e-13
        assert testing.eigenvalue_error(result, exact) < 1e-12
    H = G * J @ G.conj().T
    assert abs(hypersvd.eigvalsh(H) - exact).max() < 1e-13
    L = hypersvd.cholesky_update(np.eye(200), G)
    assert abs(L @ L.conj().T - np.eye(200) - G @ G.conj().T).max() < 1e-12
    stack = G.reshape(-1, 5, 8)
    U, s, Vinv = hypersvd.hsvd(stack, J[:8])
    assert np.allclose(U * s[:, None] @ Vinv, stack, rtol=0, atol=1e-13)
start_torch("after")
if sysconfig.get_config_var("Py_GIL_DISABLED"):
    assert not sys._is_gil_enabled()
print("the main job is right")

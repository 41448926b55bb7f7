"""The differentiable functions. All is shared but for_jax.py, xla.pyx and for_torch.py."""

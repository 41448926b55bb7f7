"""The hyperbolic SVD."""

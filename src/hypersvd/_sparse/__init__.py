"""A few values of a sparse matrix, and a few modes of a sparse pencil, on SciPy's ARPACK."""

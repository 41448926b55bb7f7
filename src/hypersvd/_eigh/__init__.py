"""Hermitian eigenproblems, and functions of a matrix."""

"""Cholesky factors, and their updates."""

"""Ordinary dense linear algebra: products, eigh and QR, scaling, and extended precision."""

"""Least squares, pseudoinverses and ranks."""

"""The rank-revealing decompositions that Python calls."""

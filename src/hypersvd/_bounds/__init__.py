"""Intervals that are proved to hold the exact values. The steps that the comments name are those of
docs/bounds.md."""

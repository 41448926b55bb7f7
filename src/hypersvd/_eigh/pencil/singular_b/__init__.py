"""A singular or indefinite B: the matrices are exchanged if that makes a definite pencil, and otherwise H is
condensed."""

"""The way of each matrix through the factorisations and the solvers, as csrc/driver/plan.c chooses it."""

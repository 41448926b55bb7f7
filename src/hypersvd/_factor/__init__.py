"""Finite factorisations: of any G to a factor that a solver can take, and of a Hermitian H to a G."""

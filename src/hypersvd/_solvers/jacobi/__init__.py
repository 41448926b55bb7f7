"""Implicit Jacobi (Dopico, Koev and Molera, 2009): a unitary U makes the rows of W = U* G J-orthogonal.
Then σ_i² = |w_i J w_i*| and Vinv = Σ⁻¹ W. Nothing hyperbolic is applied, so nothing grows."""

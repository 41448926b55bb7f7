"""The second stage: any G to a square nonsingular factor, and a Hermitian H to a G."""

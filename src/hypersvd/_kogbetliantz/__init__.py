"""The J-Kogbetliantz algorithm of V. Novaković and S. Singer, "A Kogbetliantz-type algorithm for the
hyperbolic SVD". Section, equation and algorithm numbers in this package and in csrc/ are that paper's."""

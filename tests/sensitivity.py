"""The error of each value in units of ε κ, where κ is its sensitivity to the entries, by python-flint."""

import flint
import numpy as np
from memo import remembered
from oracle import EPS
from scipy.optimize import linear_sum_assignment

# κ is at least 1, and takes long to find. So errors below this many ε are reported as they are.
FEW = 24

# κ is a derivative, and misses what is of second order, as when large columns are exactly parallel. So beyond
# this many ε κ, the measure is how far a rounding of the entries really moves the value, if that is more.
MANY = 1000

# With such a κ, a few hundred roundings can make a value zero. That changes the rank, and κ, which is a
# derivative, then says nothing of the smaller values.
UNDETERMINED = 1e13

# Enough for values that span fifty times the range of a double.
MOST_BITS = 250_000


def _matrix(A):
    return flint.acb_mat(np.asarray(A).tolist())


def _adjoint(A):
    return A.conjugate().transpose()


def _moduli(A):
    return flint.arb_mat([[abs(x).mid() for x in row] for row in A.tolist()])


def _eigenvalues(H):
    """FLINT's QR iteration can stall on a symmetric spectrum. An arbitrary reflection of H ends that."""
    n, rng = H.nrows(), np.random.default_rng(0)
    x = _matrix(rng.standard_normal((n, 1)) + 1j * rng.standard_normal((n, 1)))
    Q = _matrix(np.eye(n)) - x * _adjoint(x) * (2 / (_adjoint(x) * x)[0, 0])
    values = [x.real.mid() for x in (Q * H * Q).mid().eig(algorithm="approx")]
    squares = (H * H).trace().real
    assert (
        abs(sum(x * x for x in values) - squares).mid()
        <= (squares * 2 ** (40 - flint.arb(flint.ctx.prec))).mid()
    )
    return values


# Its square root of -1 stands for the imaginary unit.
PRIME = 2**62 - 87
ROOT = int(flint.nmod(-1, PRIME).sqrt())


def _residues(A):
    def of(x):
        numerator, denominator = float(x).as_integer_ratio()
        return numerator * pow(denominator, -1, PRIME)

    return flint.nmod_mat(*A.shape, [(of(x.real) + ROOT * of(x.imag)) % PRIME for x in A.flat], PRIME)


def exact_rank(A):
    """Of a matrix of whole numbers."""
    return flint.fmpz_mat([[int(x) for x in row] for row in A]).rank()


def exact_ranks(G, J):
    """Those of G and of G J G*, modulo a prime. One in 10^18 is too low."""
    return _residues(G).rank(), (_residues(G * J) * _residues(G.conj().T)).rank()


def lacks_hsvd(G, J):
    """Exactly, or because its columns cancel in a value that a few roundings can make zero."""
    if len(set(J)) < 2 or np.ptp(exact_ranks(G, J)) > 0:
        return len(set(J)) == 2
    spectrum = Spectrum(G, J)
    return any(spectrum.kappa(i) > UNDETERMINED for i in reversed(range(len(spectrum.values))))


def _formed(G, J):
    return (_matrix(G) if J is None else _matrix(G * J) * _adjoint(_matrix(G))).mid()


@remembered
def _resolved(G, J):
    """The bits that the least nonzero value needs, and all the nonzero values."""
    rank = exact_ranks(G, np.ones(len(G)))[0] if J is None else exact_ranks(G, J)[1]
    largest, bits = flint.arb(max(abs(G.real).max(), abs(G.imag).max())), 400  # a modulus may overflow
    while bits <= MOST_BITS:
        with flint.ctx.workprec(bits):
            values = sorted(_eigenvalues(_formed(G, J)), key=lambda x: -abs(x))[:rank]
            scale = largest ** (1 if J is None else 2)
            if not rank or abs(values[-1]) > scale * flint.arb(2) ** (200 - bits):
                return bits, values
        bits *= 2
    raise AssertionError("The reference has not resolved the least value")


class Spectrum:
    """The nonzero eigenvalues of G J G*, or of G itself if there is no J."""

    def __init__(self, G, J=None):
        self.G, self.J, (self.bits, self.values) = G, J, _resolved(G, J)
        with flint.ctx.workprec(self.bits):
            self.H = _formed(G, J)

    def signed(self):
        """The eigenvalues, or with a J their signed roots."""
        return np.array([float(x if self.J is None else x / abs(x).sqrt()) for x in self.values])

    def kappa(self, i):
        """|u|ᵀ |G| |v| / σ, with u by inverse iteration. A multiple value gets any u of its subspace."""
        n, value = len(self.G), self.values[i]
        with flint.ctx.workprec(2 * self.bits):
            shifted = self.H - _matrix(np.eye(n)) * (value * (1 + flint.arb(2) ** -150))
            u = _matrix(np.random.default_rng(i).standard_normal((n, 1)))
            for _ in range(2 + self.bits // 150):
                u = shifted.solve(u, algorithm="approx")
                u = (u * (1 / (_adjoint(u) * u)[0, 0].real.sqrt())).mid()
            v = u if self.J is None else (_adjoint(_matrix(self.G)) * u).mid()
            return float((_moduli(u).transpose() * _moduli(_matrix(self.G)) * _moduli(v))[0, 0] / abs(value))

    def _moved(self, exact):
        """In units of ε, when each entry moves by a few ε at random."""
        moved, rng = 0, np.random.default_rng(0)
        for _ in range(3):
            noise = rng.integers(-4, 5, self.G.shape)
            noise = np.triu(noise) + np.triu(noise, 1).T if self.J is None else noise
            gaps = abs(
                np.append(Spectrum(self.G * (1 + EPS * noise), self.J).signed(), 0) / exact[:, None] - 1
            )
            moved = np.maximum(moved, gaps.min(axis=1) / (4 * EPS))
        return moved

    def errors(self, computed):
        """For each exact value, the error of its partner among the computed ones, over ε κ. Also the computed
        values that are left over. A value that the entries do not determine may have passed others."""
        exact = self.signed()
        with np.errstate(all="ignore"):
            gaps = np.maximum(abs(computed - exact[:, None]) - 5e-324, 0)
            errors = np.minimum(np.nan_to_num(gaps / abs(exact[:, None]) / EPS), 1e300)
        rows, columns = linear_sum_assignment(np.log1p(errors))
        if errors[rows, columns].max(initial=0) > FEW:
            kappas = np.array([min(self.kappa(i), 1e300) for i in rows])
            errors /= kappas[:, None]
            rows, columns = linear_sum_assignment(np.log1p(errors) ** 4)
        if errors[rows, columns].max(initial=0) > MANY:
            errors /= np.maximum(self._moved(exact) / kappas, 1)[:, None]
            rows, columns = linear_sum_assignment(np.log1p(errors) ** 4)
        return errors[rows, columns], np.delete(computed, columns)

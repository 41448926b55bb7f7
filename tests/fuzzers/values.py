"""Matrices with zero patterns through every function that returns values. Each value is judged against
multiple precision, in units of ε κ, and each vector by its residual, in roundings of its terms. At orders
from 50 to 500, the proved bounds take the place of multiple precision."""

import itertools

import numpy as np
import patterns
from oracle import EPS, assert_hsvd, assert_phases, pair_error, slice_of, triplet_error
from routes import FORMS, jacobi
from sensitivity import UNDETERMINED, Spectrum, exact_ranks, lacks_hsvd

import hypersvd

MOST_UNITS = 1000

METHODS = {
    "auto": "auto",
    "jacobi": "jacobi",
    "kogbetliantz": "kogbetliantz",
    "blocks": hypersvd.Kogbetliantz(block=3),
    "the route of large orders": jacobi(**FORMS["correction"], costly_order=0),
}


def _in_stack(rng, A, copies):
    """A stack of four or more goes across the lanes."""
    stack = rng.standard_normal((copies, *A.shape)).astype(A.dtype)
    stack = stack + stack.swapaxes(1, 2) if A.shape[0] == A.shape[1] else stack
    stack[0] = A
    return stack


def _hsvd(rng, G, J, method):
    result = slice_of(hypersvd.hsvd(_in_stack(rng, G, rng.choice([1, 5])), J, method=method), 0)
    assert_hsvd(G, J, result, units=2000)
    if (error := triplet_error(G, result)) > MOST_UNITS:  # the promise ends below an undetermined value
        spectrum = Spectrum(G, J)
        above = range(len(spectrum.values) - 1)
        assert max(map(spectrum.kappa, above), default=0) > UNDETERMINED, f"a vector is off by {error:.3g} ε"
    assert_phases(result.U)
    return result.signs * result.s


def _hsvdvals(rng, G, J, method):
    s, signs = hypersvd.hsvdvals(G, J, method=method)
    return signs * s


def _eigh_factored(rng, G, J, method):
    values = hypersvd.eigh_factored(G, J, method=method).eigenvalues
    if np.any(abs(values) < 1e-300):  # a square may have underflowed
        return _hsvdvals(rng, G, J, method)
    return np.sign(values) * np.sqrt(abs(values))


def _jurv(rng, G, J, method):
    _, R, _, signs = hypersvd.jurv(G, J)
    values = Spectrum(R, signs).signed() if len(R) else []
    return np.concatenate([values, np.zeros(min(G.shape) - len(R))])


def _eigh(rng, H, J, method):
    w, U = (X[0] for X in hypersvd.eigh(_in_stack(rng, H, rng.choice([1, 5])), method=method))
    assert abs(H @ U - U * w).max() <= 200 * EPS * abs(w).max()
    assert abs(U.conj().T @ U - np.eye(len(H))).max() <= 200 * EPS
    assert (error := pair_error(H, w, U)) <= MOST_UNITS, f"a vector is off by {error:.3g} roundings"
    assert_phases(U)
    return w


def _eigvalsh(rng, H, J, method):
    return hypersvd.eigvalsh(_in_stack(rng, H, rng.choice([1, 5])), method=method)[0]


def _subset(rng, H, J, method):
    """Put together from three parts, each with its own call."""
    cuts = np.unique(np.r_[0, rng.integers(0, len(H), 2), len(H)])
    parts = [hypersvd.eigh(H, subset_by_index=(a, b - 1), method=method) for a, b in itertools.pairwise(cuts)]
    assert all(pair_error(H, *part) <= MOST_UNITS for part in parts)
    return np.concatenate([part.eigenvalues for part in parts])


def draw(seed):
    rng = np.random.default_rng(seed)
    family, field = rng.choice(patterns.FAMILIES), complex if rng.random() < 0.3 else float
    n = rng.integers(2, rng.choice([7, 14, 26, 50], p=[0.35, 0.4, 0.22, 0.03]))
    function = rng.choice([_hsvd, _hsvd, _hsvdvals, _eigh_factored, _jurv, _eigh, _eigh, _eigh])
    G, J = (
        (patterns.hermitian(family, n, rng, field), None)
        if function is _eigh
        else patterns.factor(family, n, rng, field)
    )
    function = function if J is not None else [_subset, _eigvalsh, _eigh, _eigh][seed % 4]
    return rng, function, G, J, str(rng.choice(list(METHODS)))


def check(seed):
    return check_large(seed) if seed % 40 == 39 else verify(*draw(seed))


def check_large(seed):
    """The bounds of a factor hold for entries within the uncertainty that the solver allows them."""
    rng = np.random.default_rng(seed)
    family, field = rng.choice(patterns.FAMILIES), complex if rng.random() < 0.3 else float
    n, method = (
        int(50 * 10 ** rng.random() ** 2),
        METHODS[rng.choice(["auto", "auto", "jacobi", "kogbetliantz"])],
    )
    if rng.random() < 0.5:
        H = patterns.hermitian(family, n, rng, field)
        lower, upper = hypersvd.eigvalsh_bounds(H)
        values = hypersvd.eigvalsh(H, method=method)
    else:
        G, J = patterns.factor(family, n, rng, field)
        lower, upper = hypersvd.hsvdvals_bounds(G, J, rtol=32 * n**0.5 * EPS)
        values = np.prod(hypersvd.hsvdvals(G, J, method=method), axis=0)
    outside = np.maximum(lower - values, values - upper).clip(0) / (EPS * abs(values) + 1e-320)
    assert outside.max() <= MOST_UNITS, f"{outside.max():.3g} roundings outside its bounds"
    share = np.mean(upper - lower <= 1e-6 * abs(values))
    return f"large, and {'most' if share > 0.5 else 'few'} bounds are narrow", outside.max()


def verify(rng, function, G, J, method):
    """Also returns the worst error over ε κ."""
    spectrum = Spectrum(G, J)
    missing = J is not None and np.ptp(exact_ranks(G, J)) > 0
    try:
        computed = function(rng, G, J, METHODS[method])
    except hypersvd.NoHSVDError:
        assert lacks_hsvd(G, J), "there is an HSVD"
        return "no HSVD" if missing else "at the edge of existence", 0
    errors, zeros = spectrum.errors(computed)
    if (
        errors.max(initial=0) > MOST_UNITS
        and max(map(spectrum.kappa, range(np.argmax(errors > MOST_UNITS) + 1))) > UNDETERMINED
    ):
        return "moved by a larger value that the entries do not determine", 0
    assert errors.max(initial=0) <= MOST_UNITS, f"an error of {errors.max():.3g} ε κ"
    assert missing or np.count_nonzero(computed) <= len(errors), f"{zeros} should be zero"
    return "verified", errors.max(initial=0)

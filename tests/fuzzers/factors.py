"""Arbitrary shapes and bit patterns through the HSVD and its relatives. Each call must end in an answer
that is verified here, or in a documented error."""

import numpy as np
from oracle import EPS, assert_hsvd, times_power_of_two
from routes import FORMS, jacobi, kogbetliantz
from sensitivity import lacks_hsvd

import hypersvd
from fuzzers.wild import matrix, shift_of
from hypersvd import ConvergenceError, Kogbetliantz, NoHSVDError

# The last two take small matrices through the parts of the route that only large ones need.
USUAL = [jacobi(), kogbetliantz(), jacobi(**FORMS["correction"]), jacobi(block_entries=1, block_aspect=3)]
EXPERIMENTAL = [Kogbetliantz.paper(), Kogbetliantz(upsilon=0.8), Kogbetliantz(pivots=2, precondition=False)]
BLOCKS = [Kogbetliantz(block=width, max_cycles=20) for width in (2, 3, 4, 8, 13, 32, "auto")]

UNITS = 200


def assert_spectrum(G, J, values, signs, vectors=None):
    """Against G J G* in plain double, which is right relative to the norm of G."""
    shift = shift_of(G)
    A, s = times_power_of_two(G, shift), np.ldexp(values, shift)
    H, allowed = (
        A * J @ A.conj().T,
        UNITS * EPS * np.linalg.norm(A) ** 2 + np.ldexp(8.0 * G.size, shift - 1074),
    )
    padded = np.concatenate([signs * s**2, np.zeros(len(H) - len(s))])
    assert abs(np.sort(padded) - np.linalg.eigvalsh(H)).max(initial=0) <= allowed
    if vectors is not None:
        assert abs(H @ vectors - vectors * (signs * s**2)).max(initial=0) <= allowed


def try_hsvd(rng, G, J, method):
    copies = rng.choice([1, 5]) if G.size < 200 else 1
    result = hypersvd.hsvd(
        [G] * copies if G.size else G[None], J, method=method, full_matrices=rng.random() < 0.2
    )
    last = hypersvd.HSVDResult(*(X[-1] for X in result))
    last.signs = result.signs[-1]
    assert_hsvd(G, J, last, units=UNITS)


def try_hsvdvals(rng, G, J, method):
    assert_spectrum(G, J, *hypersvd.hsvdvals(G, J, method=method))


def try_hsvd2x2(rng, G, J, method):
    U, s, Vinv, defined = hypersvd.hsvd2x2(G, J)
    assert_spectrum(G, J, s, J, U)
    if defined:
        result = hypersvd.HSVDResult(U, s, Vinv)
        result.signs = J
        assert_hsvd(G, J, result, units=16 * np.linalg.norm(Vinv))


def try_jurv(rng, G, J, method):
    U, R, Vinv, signs = hypersvd.jurv(G, J)
    shift, lengths = shift_of(G), np.linalg.norm(Vinv, axis=1)
    A, growth = times_power_of_two(G, shift), lengths.max(initial=1)
    allowed = growth * (UNITS * EPS * np.linalg.norm(A) + np.ldexp(float(G.size), shift - 1074))
    assert np.linalg.norm(A - U @ times_power_of_two(R, shift) @ Vinv) <= allowed
    assert np.all(abs(Vinv * J @ Vinv.conj().T - np.diag(signs)) <= UNITS * EPS * np.outer(lengths, lengths))


def try_eigh(rng, G, J, method):
    k = min(G.shape)
    H = np.tril(G[:k, :k], -1)
    H = H + H.conj().T + np.diag(G.diagonal().real)
    values, vectors = hypersvd.eigh(H, method=method)
    shift = shift_of(H)
    A, allowed = times_power_of_two(H, shift), UNITS * EPS + np.ldexp(float(k), shift - 1074)
    assert abs(A @ vectors - vectors * np.ldexp(values, shift)).max(initial=0) <= allowed * max(
        np.linalg.norm(A), 1
    )
    assert abs(vectors.conj().T @ vectors - np.eye(k)).max(initial=0) <= UNITS * EPS


def try_eigh_factored(rng, G, J, method):
    values, vectors = hypersvd.eigh_factored(G, J, method=method)
    assert abs(vectors.conj().T @ vectors - np.eye(len(values))).max(initial=0) <= UNITS * EPS
    if shift_of(G) < 450:  # otherwise the eigenvalues underflow
        assert_spectrum(G, J, np.sqrt(abs(values)), np.sign(values), vectors)


def check(seed, blocks=False):
    """With `blocks`, every call is by block Kogbetliantz."""
    rng = np.random.default_rng(seed)
    attempt = rng.choice(
        [try_hsvd, try_hsvd, try_hsvdvals, try_hsvd2x2, try_jurv, try_eigh, try_eigh_factored]
    )
    odds = [0.05, 0.2, 0.35, 0.3, 0.1] if blocks else [0.33, 0.38, 0.22, 0.05, 0.02]
    largest = rng.choice([4, 10, 30, 80, 220], p=odds)
    shape = (2, 2) if attempt is try_hsvd2x2 else tuple(rng.integers(0, largest + 1, 2))
    if rng.random() < 0.4:
        shape = (shape[0], shape[0])
    elif attempt is not try_hsvd2x2 and rng.random() < 0.2:
        shape = (shape[0] // 4, shape[1] * 3)
    methods = BLOCKS if blocks else USUAL + (EXPERIMENTAL if largest <= 10 else [])
    method = methods[rng.integers(len(methods))]
    with np.errstate(all="ignore"):
        G, J = matrix(rng, shape), rng.choice([-1, 1], shape[1])
        before = G.tobytes()
        try:
            attempt(rng, G, J, method)
            outcome = "verified"
        except (NoHSVDError, OverflowError, ConvergenceError, ValueError) as error:
            outcome = type(error).__name__
            expected = {
                "NoHSVDError": attempt in (try_hsvd, try_jurv)
                and outcome == "NoHSVDError"
                and lacks_hsvd(G, J),
                "OverflowError": shift_of(np.where(np.isfinite(G), G, 0))
                < (-500 if attempt is try_eigh_factored else -1000),
                "ConvergenceError": method in EXPERIMENTAL,
                "ValueError": not np.isfinite(G).all(),
            }
            if not expected.get(outcome):
                raise
    assert G.tobytes() == before
    return outcome

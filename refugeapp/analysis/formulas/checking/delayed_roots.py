"""How many characteristic roots of a system with one delay are unstable, however long that delay is?"""

import numpy as np
from numpy.polynomial import polynomial

# The characteristic equation is linear in exp(-z lag) if it is so to this share of its coefficients' terms.
LINEAR = 1e-8


def roots_gained(now: np.ndarray, past: np.ndarray, lag: float) -> int | None:
    """How many more are unstable than without the delay.

    For det(z - now - past exp(-z lag)) = P(z) + Q(z) exp(-z lag); None if it has higher powers of the exponential.
    Roots cross the axis at each frequency w at which |P(iw)| = |Q(iw)|, once in each turn of w*lag: to the right if
    |P|² - |Q|² rises there, and else to the left (Cooke and van den Driessche, On zeroes of some transcendental
    equations). Collocation, which finds the roots themselves, fails at long delays.
    """
    p, whole, opposite = (np.poly(each).real[::-1] for each in (now, now + past, now - past))
    q = whole - p
    fastest = np.abs(np.linalg.eigvals(np.abs(now) + np.abs(past))).max()
    terms = polynomial.polypow([fastest, 1], len(now))
    if (np.abs(p - q - opposite) > LINEAR * terms).any():
        return None
    excess = polynomial.polysub(_squared_modulus(p), _squared_modulus(q))
    gained = 0
    for square in (each.real for each in polynomial.polyroots(excess) if each.imag == 0 and each.real > 0):
        frequency = np.sqrt(square)
        ratio = -polynomial.polyval(1j * frequency, q) * polynomial.polyval(-1j * frequency, p)
        turns = (frequency * lag - np.angle(ratio) % (2 * np.pi)) / (2 * np.pi)
        direction = np.sign(polynomial.polyval(square, polynomial.polyder(excess)))
        gained += 2 * int(direction) * max(0, int(np.ceil(turns)))
    return gained


def _squared_modulus(coefficients: np.ndarray) -> np.ndarray:
    """Of a real polynomial at iw, as a polynomial in w². Both are from the lowest power."""
    even = polynomial.polymul(coefficients, coefficients * (-1) ** np.arange(len(coefficients)))[::2]
    return even * (-1) ** np.arange(len(even))

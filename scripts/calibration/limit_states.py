"""Reliability problems on which the constants of `bq.probability` were set. Each fails below 0.

Those named RP are from the black-box reliability challenge of Rozsas and Slobbe (2019).
"""

import numpy as np
from scipy import stats

NORMAL = stats.norm()


def lognormal(mean, deviation):
    spread = np.sqrt(np.log1p((deviation / mean) ** 2))
    return stats.lognorm(spread, scale=mean * np.exp(-(spread**2) / 2))


def gumbel(mean, deviation):
    scale = deviation * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def least(*margins):
    return np.min(margins, axis=0)


def rp35(a, b):
    return least(2 - b + np.exp(-0.1 * a**2) + (0.2 * a) ** 4, 4.5 - a * b)


def rp57(a, b):
    return least(np.maximum(-(a**2) + b**3 + 3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4)


def two_slopes(a, b):
    """Breitung's (2019) system, whose gradients lead away from its main region."""
    return least(np.where(a > 3.5, 4 - a, 0.85 - 0.1 * a), np.where(b > 2, 0.5 - 0.1 * b, 2.3 - b))


def truss(e1, e2, a1, a2, *loads):
    """The deflection of the 23-bar truss of Lee and Kwak (2006), by virtual work."""
    loads = np.array(loads)
    chords, webs = np.array([36, 100, 140, 140, 100, 36]) @ loads, np.array([2, 6, 10, 10, 6, 2]) @ loads
    return 0.14 - chords / (e1 * a1) - np.sqrt(2) * webs / (e2 * a2)


def frame(m1, m2, m3, m4, m5, h, v):
    """The three mechanisms by which a portal frame collapses."""
    return least(
        m1 + m2 + m4 + m5 - 5 * h, m2 + 2 * m3 + m4 - 5 * v, m1 + 2 * m3 + 2 * m4 + m5 - 5 * h - 5 * v
    )


LIMIT_STATES = {
    "RP8": (
        lambda a, b, c, d, e, f: a + 2 * b + 2 * c + d - 5 * e - 5 * f,
        [lognormal(120, 12)] * 4 + [lognormal(50, 10), lognormal(40, 8)],
    ),
    "RP24": (lambda a, b: 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4, [stats.norm(10, 3)] * 2),
    "RP28": (lambda a, b: a * b - 146.14, [stats.norm(78064, 11710), stats.norm(0.0104, 0.00156)]),
    "RP33": (lambda a, b, c: least(3 * np.sqrt(3) - a - b - c, 3 - c), [NORMAL] * 3),
    "RP35": (rp35, [NORMAL] * 2),
    "RP53": (
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
        [stats.norm(1.5), stats.norm(2.5)],
    ),
    "RP57": (rp57, [NORMAL] * 2),
    "RP89": (lambda a, b: least(8 - a**2 - b, 6 - a / 5 - b), [NORMAL] * 2),
    "RP107": (lambda *x: 5 * np.sqrt(10) - sum(x), [NORMAL] * 10),
    "RP111": (lambda a, b: 12.5 - np.abs(a * b), [NORMAL] * 2),
    "two slopes": (two_slopes, [NORMAL] * 2),
    "exponentials": (lambda *x: sum(x) - 1.5, [stats.expon()] * 10),
    "parallel": (lambda a, b, c, d: np.maximum(3.5 - a - b, np.maximum(3 - b - c, 3 - c - d)), [NORMAL] * 4),
    "both sides": (lambda *x: 4.5 - np.abs(sum(x)) / np.sqrt(6), [NORMAL] * 6),
    "frame": (frame, [lognormal(150, 22)] * 5 + [gumbel(45, 10), gumbel(45, 9)]),
    "truss": (
        truss,
        [lognormal(2.1e11, 2.1e10)] * 2
        + [lognormal(2e-3, 2e-4), lognormal(1e-3, 1e-4)]
        + [gumbel(5e4, 7.5e3)] * 6,
    ),
    "corner": (lambda a, b, c: 2.6 - a**2 - b * np.exp(c - 1) - c, [stats.uniform()] * 3),
}

"""An integrand of your own: points of shape (n, d) in, n values out."""

import numpy as np


def ripple(x):
    return np.exp(-x[:, 0]) * np.cos(3 * x[:, 0] * x[:, 1])

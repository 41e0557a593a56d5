"""The two integrands of the survey's opening figure."""

import numpy as np


def smooth(x):
    return np.exp(x)


def kinked(x):
    return np.exp(-np.abs(x - 0.5))

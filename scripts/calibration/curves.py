"""Score the default model of measured data on the curves on which its constants were set.

Usage: python -m scripts.calibration.curves [DRAWS]    (100 of each family)

Change a constant in bqbench/gp/curve/ only by what this prints. The findings report on other families.
"""

import sys

import numpy as np

from scripts.calibration.curve_trials import sampled, schedule, scores, with_gaps, with_noise

SEED = 7


def injection(rng):
    fast, slow, share = rng.uniform(0.8, 3), rng.uniform(0.04, 0.3), rng.uniform(0.3, 0.8)
    return sampled(lambda t: share * np.exp(-fast * t) + (1 - share) * np.exp(-slow * t), schedule(rng))


def transit(rng):
    shape, peak = rng.uniform(0.5, 3), rng.uniform(1, 5)
    times = np.append(0, np.geomspace(rng.uniform(0.2, 0.6), 24, rng.integers(7, 14)))
    return sampled(lambda t: t**shape * np.exp(-shape * t / peak), times)


def two_compartments(rng):
    rates, share = rng.uniform([1, 0.3, 0.03], [4, 0.9, 0.2]), rng.uniform(0.2, 0.7)
    return sampled(lambda t: np.exp(-np.multiply.outer(t, rates)) @ [-1, share, 1 - share], schedule(rng))


def delayed(rng):
    delay, rate = rng.uniform(0.1, 1.5), rng.uniform(0.2, 0.7)
    return sampled(lambda t: np.maximum(t - delay, 0) * np.exp(-rate * t), schedule(rng), breaks=[delay])


def growth(rng):
    middle, width = rng.uniform(3, 7), rng.uniform(0.4, 1.5)
    return sampled(lambda t: 1 / (1 + np.exp((middle - t) / width)), np.linspace(0, 10, rng.integers(7, 16)))


def scattered_wave(rng):
    rate, phase = rng.uniform(3, 15), rng.uniform(0, 7)
    return sampled(
        lambda x: 2 + np.exp(-x) * np.cos(rate * x + phase), np.sort(rng.uniform(size=rng.integers(12, 60)))
    )


def chromatogram(rng):
    peaks = rng.uniform([1, 0.08, 0.2], [9, 0.4, 1], (rng.integers(1, 6), 3))

    def f(t):
        return (
            0.1
            + 0.01 * t
            + sum(h * np.exp(-(z := (t - c) / w) - np.exp(np.minimum(-z, 30))) for c, w, h in peaks)
        )

    return sampled(f, np.linspace(0, 10, rng.integers(50, 250)))


def thermostat(rng):
    times = np.sort(rng.uniform(0, 100, rng.integers(2, 14)))
    x = with_gaps(rng, np.linspace(0, 100, rng.integers(100, 600)))
    return sampled(lambda t: 1.0 + 3 * (np.searchsorted(times, t) % 2), x, breaks=times)


def drift(rng):
    times, heights = rng.uniform(0, 100, 2), rng.normal(size=2)
    rates, phases = rng.uniform(0.02, 0.5, 5), rng.uniform(0, 7, 5)

    def f(t):
        waves = sum(0.02 / rate * np.sin(rate * t + phase) for rate, phase in zip(rates, phases, strict=True))
        return 10 + waves + sum(height * (t > time) for time, height in zip(times, heights, strict=True))

    return sampled(f, with_gaps(rng, np.linspace(0, 100, rng.integers(60, 400))), breaks=times)


def coarse_meter(rng):
    rate, phase, step = rng.uniform([2, 0, 0.05], [12, 7, 0.4])
    x, y, area = sampled(lambda t: np.sin(rate * t + phase) + t, np.linspace(0, 1, 300))
    return x, step * np.round(y / step), area


def weir(rng):
    """The tide's flow over a sill, which is 0 for a part of each cycle, with a slight swell."""
    sill, phase, swell, power = rng.uniform([-0.3, -0.5, 0.001, 1], [0.5, 0.5, 0.01, 1.8])
    rates, shifts = np.exp(rng.uniform(np.log(4), np.log(200), 12)), rng.uniform(0, 7, 12)

    def f(t):
        ripple = np.sin(np.multiply.outer(t, rates) + shifts) @ (4 / rates) ** 0.5
        return np.maximum(np.cos(t - phase) - sill, 0) ** power * (1 + swell * ripple)

    edges = phase + np.arccos(sill) * np.array([-1, 1])
    return sampled(f, np.linspace(-np.pi, np.pi, rng.integers(25, 140)), breaks=edges)


def spectral_lines(rng):
    """One to six lines on a level baseline, whose half-widths are about the nodes' spacing."""
    x = np.arange(rng.integers(80, 900))
    lines = rng.uniform([0.1 * x[-1], 0.9, 0.1, 0], [0.9 * x[-1], 2.5, 1, 0.3], (rng.integers(1, 7), 4))
    level = rng.uniform(-0.002, 0.01)

    def f(t):
        shapes = ((((t - centre) / width) ** 2, height, mix) for centre, width, height, mix in lines)
        return level + sum(h * ((1 - mix) * np.exp(-z / 2) + mix / (1 + z / 2) ** 3) for z, h, mix in shapes)

    return sampled(f, x.astype(float), breaks=lines[:, 0])


SHAPES = [injection, transit, two_compartments, growth, scattered_wave, chromatogram, thermostat, drift]
FAMILIES = {
    **{shape.__name__: shape for shape in SHAPES},
    **{f"{shape.__name__} +1%": with_noise(shape, additive=0.01) for shape in SHAPES},
    **{f"{shape.__name__} +5%": with_noise(shape, additive=0.05) for shape in SHAPES[:6]},
    **{f"{shape.__name__} ×12%": with_noise(shape, relative=0.12) for shape in SHAPES[:4]},
    "delayed": delayed,
    "coarse_meter": coarse_meter,
    "weir": weir,
    "weir +0.1%": with_noise(weir, additive=0.001),
    "spectral_lines": spectral_lines,
    "spectral_lines +0.001%": with_noise(spectral_lines, additive=1e-5),
    "spectral_lines +0.1%": with_noise(spectral_lines, additive=0.001),
}

if __name__ == "__main__":
    table = scores(FAMILIES, SEED, int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    for column in ("ours", "simpson", "half"):
        table[column] /= table["trapezoid"]
    print("Errors and half-widths are in multiples of the trapezoidal rule's error.")
    print(table.drop(columns="trapezoid").round(2).to_string())

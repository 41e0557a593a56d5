"""The problems of scripts/benchmarks/optimum.py, each with its true mean at any setting.

A classic test function of optimisation gets random inputs in one of two ways: some of its variables are
random, or random errors are added to its settings. Its true mean comes from a product of Gauss rules.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import special, stats

from bqbench.families.least import least_point
from bqbench.families.optima import Exponentials, Newsvendor, TwoWells, Waves

RULE_POINTS, MOST_PER_AXIS = 8000, 60
FAMILIES = {"Waves": Waves, "Exponentials": Exponentials, "Newsvendor": Newsvendor, "Two wells": TwoWells}


@dataclass
class Problem:
    name: str
    f: Callable  # of rows with the settings and then the inputs
    over: list
    inputs: list
    exact_mean: Callable | None = None

    @property
    def dim(self):
        return len(self.over) + len(self.inputs)

    def place(self, cube):
        lower, upper = np.transpose(self.over)
        return lower + (upper - lower) * cube

    def mean(self, x):
        if self.exact_mean:
            return self.exact_mean(x)
        w, weights = self._rule
        return np.array([weights @ self.f(np.hstack([np.tile(each, (len(w), 1)), w])) for each in x])

    @cached_property
    def least(self):
        return self.mean(self.place(least_point(lambda u: self.mean(self.place(u)), len(self.over)))[None])[0]

    @cached_property
    def gap(self):
        """The regret of a typical setting, which is the unit of the errors and of the noise."""
        x = self.place(stats.qmc.Sobol(len(self.over), rng=0).random(64))
        return np.median(self.mean(x)) - self.least

    @cached_property
    def _rule(self):
        order = min(round(RULE_POINTS ** (1 / len(self.inputs))), MOST_PER_AXIS)
        points, weights = zip(*(gauss_rule(each, order) for each in self.inputs), strict=True)
        return np.array(list(product(*points))), np.prod(list(product(*weights)), axis=1)


def gauss_rule(distribution, order):
    if isinstance(distribution, dict):
        return list(distribution), list(distribution.values())
    if distribution.dist.name == "uniform":
        roots, weights = special.roots_sh_legendre(order)
        return distribution.ppf(roots), weights
    roots, weights = special.roots_hermitenorm(order)
    tails = special.ndtr(-np.abs(roots))
    return np.where(roots < 0, distribution.ppf(tails), distribution.isf(tails)), weights / weights.sum()


def by_columns(function):
    return lambda x: function(*x.T)


def perturbed(name, function, over, deviation):
    """Return the problem in which each setting is met only to within a normal error."""
    count = len(over)
    errors = [stats.norm(0, deviation)] * count
    return Problem(name, lambda x: function(*(x[:, :count] + x[:, count:]).T), over, errors)


def member(name, settings, inputs, seed, index):
    family = FAMILIES[name](settings=settings, inputs=inputs)
    parameters = family.member(seed, index)
    return Problem(
        name,
        lambda x: family.evaluate(parameters, x),
        [(0, 1)] * settings,
        [stats.norm()] * inputs,
        lambda x: family.mean(parameters, x),
    )


def himmelblau(a, b):
    return (a * a + b - 11) ** 2 + (a + b * b - 7) ** 2


def styblinski_tang(*x):
    return sum(each**4 - 16 * each**2 + 5 * each for each in x) / 2


def narrow_and_broad(a):
    return -np.exp(-(((a - 0.25) / 0.2) ** 2)) - 1.4 * np.exp(-(((a - 0.8) / 0.05) ** 2))


def mccormick(a, b):
    return np.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1


def beam(width, height, load, side_load, modulus):
    """Return a cantilever's area plus a penalty on its deflection."""
    return width * height + 3e4 / modulus / (width * height) * np.hypot(
        load / height**2, side_load / width**2
    )


def absorber(tuning, damping, frequency, own_damping):
    """Return the amplitude of a mass that carries a tuned absorber of a fifth of its weight."""
    coupling = tuning**2 + 2j * damping * tuning * frequency
    main = 1 - frequency**2 + 2j * own_damping * frequency
    return np.abs(1 / (main - 0.2 * frequency**2 * coupling / (coupling - frequency**2)))


def projectile(angle, speed, wind, drag):
    flight = 2 * speed * np.sin(angle) / 9.81
    return -(speed * np.cos(angle) + wind) * -np.expm1(-drag * flight) / drag


def calibration_functions():
    normal, uniform, lognormal = stats.norm, stats.uniform, stats.lognorm
    return [
        perturbed("Himmelblau", himmelblau, [(-5, 5)] * 2, 0.3),
        perturbed("Styblinski–Tang", styblinski_tang, [(-4, 4)] * 3, 0.3),
        perturbed("Narrow and broad", narrow_and_broad, [(0, 1)], 0.06),
        perturbed("McCormick", mccormick, [(-1.5, 4), (-3, 4)], 0.4),
        Problem(
            "Beam",
            by_columns(beam),
            [(1, 5)] * 2,
            [normal(1000, 100), normal(500, 100), lognormal(0.1, 0, 3e4)],
        ),
        Problem(
            "Absorber",
            by_columns(absorber),
            [(0.5, 1.3), (0.1, 0.5)],
            [uniform(0.6, 0.8), uniform(0.05, 0.1)],
        ),
        Problem(
            "Projectile",
            by_columns(projectile),
            [(0.1, 1.4)],
            [normal(30, 3), normal(0, 5), lognormal(0.4, 0, 0.2)],
        ),
        Problem(
            "Quadratic",
            by_columns(lambda a, b, c: (a - c) ** 2 + (a + b) ** 2),
            [(-2, 2)] * 2,
            [lognormal(0.5)],
        ),
        Problem("Corner", by_columns(lambda a, b, c: a * c + np.exp(b + c)), [(0, 1)] * 2, [uniform()]),
    ]


def branin(a, b):
    return (b - 5.1 * a * a / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + (10 - 1.25 / np.pi) * np.cos(a) + 10


def branin_product(a, d, b, c):
    return branin(15 * a - 5, 15 * b) * branin(15 * c - 5, 15 * d)


def camel(a, b):
    return (4 - 2.1 * a * a + a**4 / 3) * a * a + a * b + (4 * b * b - 4) * b * b


def forrester(a):
    return (6 * a - 2) ** 2 * np.sin(12 * a - 4)


def rosenbrock(a, b, shift):
    return 100 * (b - a * a + shift) ** 2 + (1 - a) ** 2


def ishigami(a, b, c):
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def hartmann(rates, centres):
    rates, centres = np.array(rates), np.array(centres) / 1e4
    return lambda x: -np.exp(-(rates * (x[:, None] - centres) ** 2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


hartmann3 = hartmann(
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
hartmann6 = hartmann(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)


def circuit(first, second, feedback, collector, other, gain):
    """Return the squared distance from 5 volts of the midpoint of the OTL push-pull circuit."""
    base, load = 12 * second / (first + second), gain * (other + 9)
    volts = ((base + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / collector) / (load + feedback)
    return (volts - 5) ** 2


def held_out_functions():
    normal, uniform = stats.norm, stats.uniform
    levels = [{0.25: 0.25, 0.5: 0.5, 0.75: 0.25}, {0.2: 0.15, 0.4: 0.35, 0.6: 0.35, 0.8: 0.15}]
    parts = [uniform(25, 45), uniform(0.5, 2.5), uniform(1.2, 1.3), uniform(0.25, 0.95), uniform(50, 250)]
    return [
        perturbed("Forrester", forrester, [(0, 1)], 0.05),
        perturbed("Branin", branin, [(-5, 10), (0, 15)], 0.7),
        perturbed("Six-hump camel", camel, [(-2, 2), (-1, 1)], 0.1),
        Problem("Branin product", by_columns(branin_product), [(0, 1)] * 2, levels),
        Problem("Rosenbrock", by_columns(rosenbrock), [(-2, 2)] * 2, [normal(0.2, 0.3)]),
        Problem("Ishigami", by_columns(ishigami), [(-np.pi, np.pi)], [uniform(-np.pi, 2 * np.pi)] * 2),
        Problem("Hartmann 3", hartmann3, [(0, 1)] * 2, [uniform()]),
        Problem("Hartmann 6", hartmann6, [(0, 1)] * 3, [normal(0.4, 0.15)] * 3),
        Problem("OTL circuit", by_columns(circuit), [(50, 150)], parts),
    ]


def runs_of(group, seeds):
    """Return pairs of a problem and a seed. A family has a new member, with its own dimensions, for each."""
    is_held_out = group == "held_out"
    sizes = [(1, 1), (2, 3), (3, 2), (1, 4), (2, 1), (3, 5), (1, 2), (2, 5), (3, 1), (1, 5), (2, 2), (3, 3)]
    members = [
        (member(name, *sizes[index % len(sizes)], int(is_held_out), index), index)
        for name in FAMILIES
        for index in range(2 * seeds)
    ]
    functions = held_out_functions() if is_held_out else calibration_functions()
    return members + [(each, seed) for each in functions for seed in range(seeds)]

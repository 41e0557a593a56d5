"""Small models of the kinds that engineers have, with plausible distributions of their inputs."""

import numpy as np
from scipy import stats
from scipy.special import exprel


def lognormal(mean, variation):
    spread = np.sqrt(np.log1p(variation**2))
    return stats.lognorm(spread, scale=mean * np.exp(-(spread**2) / 2))


def gumbel(mean, deviation):
    scale = deviation * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def between(lower, upper):
    return stats.uniform(lower, upper - lower)


def beam(x):
    """The sag of a simply supported beam under an even load."""
    width, height, length, modulus, load = x.T
    return 5 / 32 * load * length**4 / (modulus * width * height**3)


def short_column(x):
    """The margin of a short column under bending and compression (after Kuschel and Rackwitz 1997)."""
    strength, moment, force = x.T
    return 1 - 4 * moment / (5 * 15**2 * strength) - (force / (5 * 15 * strength)) ** 2


def steel_column(x):
    """The margin of a steel column that may buckle (after Kuschel and Rackwitz 1997)."""
    strength, first, second, third, breadth, thickness, height, bow, modulus = x.T
    load, area = first + second + third, breadth * thickness
    euler = np.pi**2 * modulus * area * height**2 / (2 * 7500**2)
    return strength - load * (1 / (2 * area) + bow * euler / (area * height * (euler - load)))


def tube(x):
    """The von Mises stress in a cantilever tube under three forces and a torque (after Du 2008)."""
    wall, diameter, far, near, first, second, pull, torque = x.T
    inner = diameter - 2 * wall
    area, inertia = np.pi / 4 * (diameter**2 - inner**2), np.pi / 64 * (diameter**4 - inner**4)
    moment = first * far * np.cos(np.radians(5)) + second * near * np.cos(np.radians(10))
    along = pull + first * np.sin(np.radians(5)) + second * np.sin(np.radians(10))
    normal, shear = along / area + moment * diameter / (2 * inertia), torque * diameter / (4 * inertia)
    return np.sqrt(normal**2 + 3 * shear**2)


def park(x):
    """The first function of Park (1991)."""
    a, b, c, d = x.T
    return (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def spill(x):
    """The concentration downstream of two spills into a channel (after Bliznyuk et al. 2008)."""
    mass, diffusion, place, time = x.T

    def plume(distance, age):
        return mass / np.sqrt(diffusion * age) * np.exp(-(distance**2) / (4 * diffusion * age))

    return plume(1.5, 40) + plume(1.5 - place, 40 - time)


def dose(x):
    """The concentration of a drug six hours after it was swallowed, in one compartment."""
    absorbed, rate, clearance, volume = x.T
    removal = clearance / volume
    return absorbed * rate / volume * np.exp(-6 * removal) * 6 * exprel(6 * (removal - rate))


def resonance(x):
    """The amplitude of a forced oscillator, whose resonance lies in the tail of its inputs."""
    mass, stiffness, damping, frequency, force = x.T
    return force / np.hypot(stiffness - mass * frequency**2, damping * frequency)


def slope(x):
    """The logarithm of the factor of safety of an infinite slope with a water table."""
    cohesion, friction, angle, depth, wetness, weight = x.T
    effective = (weight - 9.81 * wetness) * depth * np.cos(angle) ** 2
    return np.log((cohesion + effective * np.tan(friction)) / (weight * depth * np.sin(2 * angle) / 2))


def profit(x):
    """The profit from a stock that may sell out, which has a kink."""
    demand, stock, price, cost = x.T
    return price * np.minimum(demand, stock) - cost * stock


SIMULATORS = {
    "beam": (
        beam,
        [lognormal(*each) for each in [(0.15, 0.05), (0.3, 0.05), (5, 0.01), (3e4, 0.15), (0.01, 0.2)]],
    ),
    "short column": (short_column, [lognormal(5, 0.1), stats.norm(2000, 400), stats.norm(500, 100)]),
    "steel column": (
        steel_column,
        [
            lognormal(400, 0.0875), stats.norm(5e5, 5e4), gumbel(6e5, 9e4), gumbel(6e5, 9e4),
            lognormal(300, 0.01), lognormal(20, 0.1), lognormal(300, 0.017), stats.norm(30, 10),
            stats.weibull_min(60, scale=2.12e5),
        ],
    ),
    "tube": (
        tube,
        [
            stats.norm(5, 0.1), stats.norm(42, 0.5), between(119.75, 120.25), between(59.75, 60.25),
            stats.norm(3e3, 300), stats.norm(3e3, 300), gumbel(12e3, 1200), stats.norm(9e4, 9e3),
        ],
    ),
    "Park": (park, [between(0, 1)] * 4),
    "spill": (spill, [between(7, 13), between(0.02, 0.12), between(0.01, 3), between(30.01, 30.295)]),
    "dose": (dose, [stats.beta(8, 2), lognormal(1, 0.5), lognormal(4, 0.35), lognormal(40, 0.3)]),
    "resonance": (
        resonance,
        [lognormal(1, 0.1), lognormal(1, 0.1), between(0.1, 0.3), stats.norm(0.7, 0.08), stats.norm(1, 0.1)],
    ),
    "slope": (
        slope,
        [
            lognormal(8, 0.4), stats.triang(0.5, 0.45, 0.25), between(0.4, 0.7), stats.gamma(9, scale=0.3),
            stats.beta(2, 2), stats.norm(19, 0.8),
        ],
    ),
    "profit": (profit, [stats.gamma(16, scale=6), between(80, 130), stats.norm(10, 1), between(4, 6)]),
}  # fmt: skip

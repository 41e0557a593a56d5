"""The Kalman filter and smoother for a Matérn process on a line, in time linear in the number of rows.

White noise that passes through p equal stages dzⱼ = λ(zⱼ₊₁ − zⱼ) dx comes out as the Matérn process of order
ν = p − ½ (Hartikainen and Särkkä, 2010, in another basis). Over a step of τ = λh, the stages mix by the
Poisson weights exp(−τ) τʲ / j!, and all that the noise adds is a sum of Poisson tails, which cannot cancel.

The state is f and the p − 1 stages before it. If f has a level of its own, the last stage follows, which
is then f less that level. After that may come the integral of f.
A covariance is kept as U diag(d) Uᵀ with a unit lower triangle U, and is stepped by weighted Gram–Schmidt
(Thornton and Bierman, 1975). That keeps its digits even when exact values leave it nearly singular.
"""

import math

import numpy as np

from bqbench.core.arrays import Array, Mask
from bqbench.numerics.compiled import compiled, inlined

HIGHEST_ORDER = 6
FREE = 1e12  # a free level's variance, over that of the value which is to fix it
FROM_AFAR = 100.0  # a step after which the state is stationary, whatever it was
_FURTHER = 24  # the most stages beyond f that are summed for its integral
_SAME_STEP = 1e-12  # relative; even nodes differ by rounding, and can share one transition
_LOST = 1e-24  # a stage with less than this share of its variance left is fixed by those before it
_STAGES = range(HIGHEST_ORDER + _FURTHER)
# The stationary covariance of two stages, by their distances from the noise.
_OVERLAPS = np.array([[math.comb(a + b, a) / 2 ** (a + b + 1) for b in _STAGES] for a in _STAGES])
_INVERSES = np.array([1 / max(k, 1) for k in range(400)])


@inlined
def _poisson(t: float, decay: float, count: int, weights: Array, tails: Array) -> None:
    """Write the Poisson probabilities of j events, and of more, for j < `count`. `decay` is exp(−t)."""
    term, below = decay, 0.0
    for j in range(count):
        weights[j] = term
        below += term
        term *= t * _INVERSES[j + 1]
    tail = 1 - below
    if t < count:
        tail, j = 0.0, count
        while term > 1e-17 * tail:
            tail += term
            j += 1
            term *= t * _INVERSES[j]
    for j in range(count - 1, -1, -1):
        tails[j] = tail
        tail += weights[j]


@inlined
def _factorise(matrix: Array, size: int) -> None:
    """Overwrite the lower triangle with its U diag(d) Uᵀ factors: d on the diagonal, and U below it."""
    for j in range(size):
        inverse = 1 / matrix[j, j] if matrix[j, j] > 0 else 0.0
        for i in range(size - 1, j, -1):
            ratio = matrix[i, j] * inverse
            for k in range(j + 1, i + 1):
                matrix[i, k] -= ratio * matrix[k, j]
            matrix[i, j] = ratio


@inlined
def _transition(order: int, size: int, tau: float, mixing: Array, noise: Array, work: Array) -> None:
    """Write one step's transition matrix into `mixing`, and its noise covariance's factors into `noise`.

    The state's `size` says whether f has a level, and whether λ times the integral comes last.
    """
    decay, has_integral, last = math.exp(-tau), size > order + 1, order - 1
    further, term = 0, 1.0
    while has_integral and tau < 2 and term > 1e-16 and further < _FURTHER:
        further += 1
        term *= tau * _INVERSES[further]
    weights, tails, doubled = work[0], work[1], work[2]
    _poisson(2 * tau, decay * decay, 2 * (order + further) - 1, weights, doubled)
    term, unit = decay, 1 / _OVERLAPS[last, last]
    for j in range(order):
        for i in range(order - j):
            mixing[i, i + j] = term
            noise[i + j, i] = unit * _OVERLAPS[last - i, last - i - j] * doubled[2 * (last - i) - j]
        term *= tau * _INVERSES[j + 1]
    if size > order:
        for j in range(1, order):
            mixing[order, j] = mixing[0, j]
        mixing[0, 0], mixing[0, order], mixing[order, order] = 1, math.expm1(-tau), decay
    if has_integral:
        _poisson(tau, decay, order, weights, tails)
        # The integral is the sum of all further stages, or else all that has come in less what is still held.
        start, stop, sign = (order, order + further, 1.0) if further else (0, order, -1.0)
        variance = 0.0 if further else tau
        for j in range(order):
            mixing[order + 1, j] = tails[j]
            shared = 0.0 if further else tails[last - j]
            for a in range(start, stop):
                shared += sign * _OVERLAPS[a, last - j] * doubled[a + last - j]
            noise[order, j] = unit * shared
            variance -= 0.0 if further else 2 * tails[j]
        for a in range(start, stop):
            for b in range(start, stop):
                variance += _OVERLAPS[a, b] * doubled[a + b]
        noise[order, order] = unit * variance
        mixing[order + 1, 0], mixing[order + 1, order], mixing[order + 1, order + 1] = tau, tails[0] - tau, 1
    _factorise(noise, order + has_integral)


@inlined
def _advance(
    order: int, size: int, mixing: Array, noise: Array, scale: float, freed: float, rows: Array, root: Array
) -> int:
    """Step the covariance `root` (d on its diagonal), with the noise times `scale`.

    Unless `freed` is negative, the level jumps, and `freed` is the variance of the error in the next value.
    `rows` is left with what each of its rows has that the new state does not explain, and its last row with
    the weights of its columns, whose number is returned. Any rows after the state's are the old state.
    """
    sources, weights, count = order + (size > order + 1), rows[-1], len(rows) - 1
    columns = size + sources + (freed >= 0)
    for j in range(size):
        weights[j] = root[j, j]
        for i in range(size):
            total = mixing[i, j]
            for k in range(j + 1, size):
                total += mixing[i, k] * root[k, j]
            rows[i, j] = total
        for i in range(count - size):
            rows[size + i, j] = root[i, j] if i > j else 1.0 * (i == j)
    for j in range(size, columns):
        for i in range(count):
            rows[i, j] = 0
    for j in range(sources):
        weights[size + j] = scale * noise[j, j]
        for i in range(j, sources):
            rows[i + (i == order), size + j] = noise[i, j] if i > j else 1.0
    if size > order:
        rows[order, size] = 1
    if freed >= 0:
        for k in range(columns - 1):
            freed += weights[k] * rows[0, k] * rows[0, k]
        weights[columns - 1], rows[0, columns - 1] = FREE * freed, 1
    _orthogonalise(rows, size, columns, root)
    return columns


@inlined
def _orthogonalise(rows: Array, size: int, columns: int, root: Array) -> None:
    """Apply Gram–Schmidt to the first rows, with the last row as weights, and write the factors to `root`."""
    weights, count = rows[-1], len(rows) - 1
    for j in range(size):
        variance = explained = 0.0
        for k in range(columns):
            variance += weights[k] * rows[j, k] * rows[j, k]
        for k in range(j if count > size else 0):  # only the smoother's gains would magnify its rounding
            explained += root[k, k] * root[j, k] * root[j, k]
        root[j, j], inverse = variance, 1 / variance if variance > _LOST * explained else 0.0
        for i in range(j + 1, count):
            ratio = 0.0
            for k in range(columns):
                ratio += weights[k] * rows[j, k] * rows[i, k]
            root[i, j] = ratio = ratio * inverse
            for k in range(columns):
                rows[i, k] -= ratio * rows[j, k]


@inlined
def _mix(mixing: Array, state: Array, size: int, work: Array) -> None:
    """Multiply the state by the transition matrix, in place."""
    for i in range(size):
        work[i] = 0
        for j in range(size):
            work[i] += mixing[i, j] * state[j]
    for i in range(size):
        state[i] = work[i]


@compiled
def run_filter(
    order: int,
    steps: Array,
    scales: Array,
    freed: Mask,
    densities: Array,
    errors: Array,
    values: Array,
    state: Array,
    root: Array,
    kept: Array,
) -> tuple[Array, Array]:
    """Run the Kalman filter, and return each value's innovation (its prediction error) and its variance.

    Row i is reached by the step τ = `steps[i]`, over which the noise has the variance `scales[i]` and the
    integral counts f times `densities[i]`. If the row is `freed`, the level then jumps by any amount.
    `errors` holds the values' variances, and inf stands for no value. The `state` and its `root` are updated.
    Unless it is empty, `kept` gets what `run_smoother` needs, and the `root` has twice as many rows.
    """
    size, n = root.shape[1], len(steps)
    mixing, noise, work = np.zeros((size, size)), np.zeros((size, size)), np.empty((3, 2 * len(_OVERLAPS)))
    rows, innovations, variances = np.empty((len(root) + 1, 2 * size + 1)), np.empty(n), np.empty(n)
    tau, density = -1.0, 1.0
    for row in range(n):
        has_new_density = size > order + 1 and densities[row] != density
        if abs(steps[row] - tau) > _SAME_STEP * tau or has_new_density:
            tau, density = steps[row], densities[row]
            _transition(order, size, tau, mixing, noise, work)
            for j in range(order + 1 if size > order + 1 else 0):
                mixing[order + 1, j] *= density
                noise[order, j] *= density if j < order else density * density
        free = (errors[row] if errors[row] < math.inf else 0.0) if freed[row] else -1.0
        columns = _advance(order, size, mixing, noise, scales[row], free, rows, root)
        if len(kept):
            _keep(kept[row], size, state, root, rows, columns)
        _mix(mixing, state, size, work[0])
        for i in range(size if len(kept) else 0):
            kept[row, 1, i] = state[i]
        variances[row], innovations[row] = root[0, 0] + errors[row], values[row] - state[0]
        gain = root[0, 0] / variances[row] if variances[row] > 0 else 0.0
        state[0] += gain * innovations[row]
        for i in range(1, size):
            state[i] += root[i, 0] * gain * innovations[row]
        if errors[row] < math.inf:
            root[0, 0] = gain * errors[row]
    return innovations, variances


@compiled
def likelihood_terms(
    innovations: Array, variances: Array, freed: Mask, rounding: float
) -> tuple[int, float, float]:
    """Return the number, misfit and log-determinant of the innovations after the first that fix no level."""
    count, misfit, log_det = 0, 0.0, 0.0
    for row in range(1, len(freed)):
        if not freed[row]:
            count += 1
            misfit += (innovations[row] ** 2 + rounding**2) / variances[row]
            log_det += np.log(variances[row])
    return count, misfit, log_det


@compiled
def factorise(stages: tuple[int, ...], steps: Array, errors: Array, gains: Array) -> Array:
    """Return the innovations' variances for a process with no level, and write the Kalman `gains`.

    The order is the length of `stages`. As that is part of a tuple's type, the small loops are unrolled.
    """
    order, variances = len(stages), np.empty(len(steps))
    mixing, noise, root = np.zeros((order, order)), np.zeros((order, order)), np.zeros((order, order))
    rows, work, tau = np.empty((order + 1, 2 * order)), np.empty((3, 2 * order)), -1.0
    for row in range(len(steps)):
        if abs(steps[row] - tau) > _SAME_STEP * tau:
            tau = steps[row]
            _transition(order, order, tau, mixing, noise, work)
        _advance(order, order, mixing, noise, 1.0, -1.0, rows, root)
        variances[row] = root[0, 0] + errors[row]
        gains[row, 0] = gain = root[0, 0] / variances[row]
        for i in range(1, order):
            gains[row, i] = root[i, 0] * gain
        root[0, 0] = gain * errors[row]
    return variances


@inlined
def _keep(kept: Array, size: int, state: Array, root: Array, rows: Array, columns: int) -> None:
    """Store a step for the smoother: the old state, its gain, and a root of its conditional covariance.

    Row 1 is left for the caller to fill with the predicted state.
    """
    for i in range(size):
        kept[0, i] = state[i]
        for j in range(size - 1, -1, -1):
            gain = root[size + i, j]
            for k in range(j + 1, size):
                gain -= kept[2 + i, k] * root[k, j]
            kept[2 + i, j] = gain
        for k in range(2 * size):
            kept[2 + size + k, i] = (
                math.sqrt(max(rows[-1, k], 0.0)) * rows[size + i, k] if k < columns else 0.0
            )


@compiled
def run_smoother(kept: Array, state: Array, root: Array) -> tuple[Array, Array]:
    """Return the state's mean and variance at each row, given all the values (Rauch, Tung and Striebel).

    It goes back from the last row's `state` and `root`, and leaves them as they are before the first.
    Just after an exact value the gain is huge, and would square the rounding in a plain covariance.
    """
    n, size = len(kept), len(state)
    means, variances, change = np.empty((n, size)), np.zeros((n, size)), np.empty(size)
    rows = np.ones((size + 1, 3 * size))
    for row in range(n - 1, -1, -1):
        for i in range(size):
            means[row, i], change[i], rows[size, i] = state[i], state[i] - kept[row, 1, i], root[i, i]
            for j in range(i + 1):
                variances[row, i] += root[j, j] * (root[i, j] * root[i, j] if j < i else 1.0)
        for i in range(size):
            state[i] = kept[row, 0, i]
            for j in range(size):
                state[i] += kept[row, 2 + i, j] * change[j]
                rows[i, j] = kept[row, 2 + i, j]
                for k in range(j + 1, size):
                    rows[i, j] += kept[row, 2 + i, k] * root[k, j]
            for k in range(2 * size):
                rows[i, size + k] = kept[row, 2 + size + k, i]
        _orthogonalise(rows, size, 3 * size, root)
    return means, variances

"""`bq.quad` with SciPy's keywords: the weights, the full output and compiled integrands."""

import cmath
import ctypes
import math
import warnings

import mpmath
import numpy as np
import pytest
from scipy import LowLevelCallable, integrate, special
from scipy.special import cython_special

import bqbench as bq
from scripts.benchmarks import weights as benchmark

INF, PI = math.inf, math.pi


def check(truth, f, a, b, **options):
    """Require the default tolerance and an error bar that holds, and return the number of evaluations."""
    value, error, info = bq.quad(f, a, b, full_output=1, **options)
    assert abs(value - truth) <= error <= 1.49e-8 * max(1, abs(truth))
    return info["neval"]


@pytest.mark.parametrize("omega", [1e-6, 1, -40, 1e4, 1e9])
def test_a_fast_wave_costs_no_more_than_none(omega):
    truth = complex((mpmath.exp(1 + 1j * omega) - 1) / (1 + 1j * omega))
    for weight, part in (("cos", truth.real), ("sin", truth.imag)):
        assert check(part, math.exp, 0, 1, weight=weight, wvar=omega) == check(math.e - 1, math.exp, 0, 1)


@pytest.mark.parametrize(
    ("f", "a", "b", "weight", "omega", "truth"),
    [
        (lambda x: 1 / x, 0, INF, "sin", 1e-4, PI / 2),
        (lambda x: 1 / x, 0, INF, "sin", -300, -PI / 2),
        (lambda x: (-x) ** -0.5, -INF, 0, "cos", PI / 2, 1),
        (lambda x: x / (1 + x * x), INF, 0, "sin", 1, -PI / 2 / math.e),
        (lambda x: 1 / (1 + (x - 1) ** 2), -INF, INF, "sin", 2, PI * math.exp(-2) * math.sin(2)),
        (lambda x: math.exp(-x), 0, INF, "cos", 0, 1),
        (lambda x: math.exp(-x), 0, INF, "sin", 0, 0),
        (special.j0, 0, INF, "cos", 0.5, 0.75**-0.5),
        (lambda x: math.exp(-((x / 20 - 35) ** 2)), 0, INF, "cos", 0.1, 20 * PI**0.5 / math.e * math.cos(70)),
        (lambda x: math.exp(-((x / 20 - 20) ** 2)), 0, INF, "cos", 0.1, 20 * PI**0.5 / math.e * math.cos(40)),
    ],
)
def test_fourier_integrals_to_infinity(f, a, b, weight, omega, truth):
    check(truth, f, a, b, weight=weight, wvar=omega)


@pytest.mark.parametrize("f", [lambda x: 1, lambda x: x, lambda x: 1e-3 + 1 / (1 + x), math.cos])
def test_a_wave_whose_envelope_lasts_diverges(f):
    with pytest.warns(integrate.IntegrationWarning, match="diverge at x = inf"):
        assert bq.quad(f, 0, INF, weight="sin", wvar=0.7)[1] == INF


@pytest.mark.parametrize(("alpha", "beta"), [(-0.99, -0.5), (0, 0), (2.5, -0.9), (30, 80)])
@pytest.mark.parametrize(
    ("weight", "logs"), [("alg", (0, 0)), ("alg-loga", (1, 0)), ("alg-logb", (0, 1)), ("alg-log", (1, 1))]
)
def test_algebraic_weights_give_the_derivatives_of_a_beta_function(weight, logs, alpha, beta):
    def moment(p, q):
        return 3 ** (p + q + 3) * mpmath.beta(p + 3, q + 1)

    truth = float(mpmath.diff(moment, (alpha, beta), logs))
    check(truth, lambda x: (x - 2) ** 2, 2, 5, weight=weight, wvar=(alpha, beta))
    check(-truth, lambda x: (x - 2) ** 2, 5, 2, weight=weight, wvar=(alpha, beta))


def test_a_weight_so_heavy_that_it_magnifies_rounding_gets_a_warning():
    truth = float(mpmath.diff(lambda p: mpmath.beta(p + 3, 0.5), -0.9999))
    with pytest.warns(integrate.IntegrationWarning, match="rounding limits it"):
        value, error = bq.quad(lambda x: x * x, 0, 1, weight="alg-loga", wvar=(-0.9999, -0.5))
    assert abs(value - truth) <= error < 1e-4


def test_the_error_allows_for_the_rounding_of_a_high_power():
    check(1 / 5002, lambda x: x, 0, 1, weight="alg", wvar=(5000, 0))


def test_a_logarithm_keeps_its_digits_where_it_vanishes():
    truth = float(mpmath.nsum(lambda k: 1 / (k * (k - 0.8) ** 2), [1, mpmath.inf]))
    check(truth, lambda x: x**-0.9, 0, 1, weight="alg-log", wvar=(-0.9, 0))


@pytest.mark.parametrize("pole", [0, 0.3, 1 - 1e-12, 1 + 1e-9, -7])
def test_principal_values(pole):
    truth = mpmath.exp(pole) * (mpmath.ei(1 - mpmath.mpf(pole)) - mpmath.ei(-1 - mpmath.mpf(pole)))
    check(float(truth), math.exp, -1, 1, weight="cauchy", wvar=pole)


def test_a_pole_may_lie_where_two_pieces_meet():
    check(2 * special.sici(200)[0], lambda x: math.sin(200 * x), -1, 1, weight="cauchy", wvar=0)
    check(1, abs, -1, 2, weight="cauchy", wvar=0)


@pytest.mark.parametrize("f", [lambda x: float(x > 0.3), lambda x: 1 / (x - 0.3)])
@pytest.mark.parametrize("points", [None, [0.3]])
def test_a_principal_value_that_does_not_exist_gets_a_warning(f, points):
    with pytest.warns(integrate.IntegrationWarning):
        bq.quad(f, 0, 1, weight="cauchy", wvar=0.3, points=points)


def test_the_weights_meet_the_tolerance_on_rough_functions_with_few_evaluations():
    runs = benchmark.trials(seed=1, count=1)
    assert runs["within"].all() and runs["covered"].mean() > 0.95
    assert np.log(runs["ratio"]).mean() < math.log(0.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weight": "tan", "wvar": 1}, "weight: unknown value 'tan'"),
        ({"weight": "cos"}, "wvar"),
        ({"weight": "cos", "wvar": INF}, "wvar: should be a finite number"),
        ({"weight": "alg", "wvar": (-1, 0)}, "greater than -1"),
        ({"weight": "alg", "wvar": (0, 0), "b": INF}, "needs finite limits"),
        ({"weight": "cauchy", "wvar": 1}, "pole at a limit"),
        ({"func": math.sin}, "one function"),
        ({"b": None}, "both limits"),
        ({"limlst": 0}, "limlst"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(bq.InputError, match=words):
        bq.quad(**{"f": math.exp, "a": 0, "b": 1} | options)


def test_the_function_has_both_names():
    assert bq.quad(func=math.exp, a=0, b=1) == bq.quad(f=math.exp, a=0, b=1) == bq.quad(math.exp, 0, 1)


def test_a_fifth_argument_of_one_stays_a_tolerance_and_warns():
    with warnings.catch_warnings(action="error"):
        expected = bq.quad(math.sqrt, 0, 1, epsabs=1)
        bq.quad(math.sqrt, 0, 1, (), 0, 1e-3)
    with pytest.warns(integrate.IntegrationWarning, match="full_output by keyword") as caught:
        assert bq.quad(math.sqrt, 0, 1, (), 1) == expected
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "options",
    [
        {"b": 2},
        {"b": 2, "limit": 80, "points": [1, 0.3]},
        {"b": 2, "weight": "sin", "wvar": 9, "maxp1": 20},
        {"b": INF, "weight": "sin", "wvar": 9, "limlst": 60},
        {"b": 2, "weight": "cauchy", "wvar": 1},
        {"b": 0},
    ],
)
def test_the_full_output_has_scipys_entries_and_adds_up(options):
    calls = []

    def f(x):
        calls.append(x)
        return math.exp(-abs(x - 0.3))

    value, error, info = bq.quad(f, 0, full_output=1, **options)
    assert info["neval"] == len(calls)
    parts, errors = (info[key] for key in (("rlist", "elist") if "last" in info else ("rslst", "erlst")))
    assert parts.sum() == pytest.approx(value, abs=1e-14) and errors.sum() == pytest.approx(error, abs=1e-14)
    scipys = integrate.quad(f, 0, full_output=1, **options)[2]
    assert {key: np.shape(each) for key, each in info.items()} == {k: np.shape(v) for k, v in scipys.items()}


def test_the_full_output_takes_points_in_a_set():
    assert bq.quad(abs, -1, 1, points={0, 2}, full_output=1)[2]["pts"].tolist() == [-1, 0, 1]


def test_stored_moments_can_be_passed_back():
    value, error, info = bq.quad(math.exp, 0, 1, weight="cos", wvar=50, full_output=1)
    wopts = info["momcom"], info["chebmo"]
    assert bq.quad(math.exp, 0, 1, weight="cos", wvar=50, wopts=wopts) == (value, error)


def test_the_full_output_has_the_message_in_place_of_a_warning():
    with warnings.catch_warnings(action="error"):
        *_, info, message = bq.quad(lambda x: math.sin(300 * x), 0, 1, limit=1, full_output=True)
        assert info["neval"] == 42 and "not converged" in message
        *_, info, message, explanations = bq.quad(abs, 0, INF, weight="cos", wvar=1, full_output=1)
        assert "diverge" in message and info["ierlst"].max() in explanations
    with pytest.warns(integrate.IntegrationWarning) as caught:
        bq.quad(lambda x: 1 / x, 0, 1)
    assert caught[0].filename == __file__


def test_a_complex_function_has_an_error_and_an_output_for_each_part():
    options = {"weight": "cos", "wvar": 2, "complex_func": True, "full_output": 1}
    value, error, parts = bq.quad(lambda x: cmath.exp((1j - 1) * x), 0, INF, **options)
    miss = value - (1 - 1j) / ((1 - 1j) ** 2 + 4)
    assert abs(miss.real) < error.real < 1.49e-8 and abs(miss.imag) < error.imag < 1.49e-8
    assert parts["imag"][0]["rslst"].sum() == pytest.approx(value.imag)
    assert type(bq.quad(math.exp, 0, 1, complex_func=True)[0]) is complex


def test_compiled_functions_get_their_arguments_and_their_data():
    double, array, pointer = ctypes.c_double, (ctypes.c_int, ctypes.POINTER(ctypes.c_double)), ctypes.c_void_p
    three = double(3)
    data = ctypes.cast(ctypes.pointer(three), pointer)

    def compiled(function, *arguments):
        return ctypes.CFUNCTYPE(double, *arguments)(function)

    def read(address):
        return double.from_address(address).value

    on_array = compiled(lambda n, x: x[0] * x[n - 1], *array)
    for f, args in [
        (compiled(lambda x: 3 * x, double), ()),
        (LowLevelCallable(compiled(lambda x: 3 * x, double)), ()),
        (LowLevelCallable(compiled(lambda x, at: read(at) * x, double, pointer), data), ()),
        (LowLevelCallable(on_array), (7, 3)),
        (LowLevelCallable(compiled(lambda _, x, at: read(at) * x[0] * x[1], *array, pointer), data), (1,)),
        (ctypes.cast(on_array, ctypes.CFUNCTYPE(double, ctypes.c_int, double)), (3,)),
    ]:
        assert bq.quad(f, 0, 2, args)[0] == pytest.approx(6)
    with pytest.raises(bq.InputError, match=r"signature 'double \(int\)'"):
        bq.quad(LowLevelCallable(compiled(float, ctypes.c_int)), 0, 1)


def test_a_function_from_cython():
    f = LowLevelCallable.from_cython(cython_special, "j1", signature="double (double)")
    check(1 - special.j0(3), f, 0, 3)

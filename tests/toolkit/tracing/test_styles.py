"""Right-hand sides as people write them. The formulas of each must equal the function itself."""

import abc
import cmath
import dataclasses
import functools
import math
import numbers
import random
import threading
import time
import types
from collections import defaultdict, deque, namedtuple
from math import exp as math_exp
from math import pi

import numba
import numpy as np
import pytest
import sympy
from numpy import tanh, zeros
from scipy import interpolate, signal, sparse, special, stats
from scipy.special import expit

import phasecoupling as pc
from phasecoupling.toolkit.tracing.function_model import FunctionModel

MATRIX = np.array([[0.3, -1.2, 0.5], [1.1, 0.0, -0.7], [0.2, 0.9, -1.5]])
CONSTANTS = {"a": 0.7, "inner": {"b": [1.5, 2.5]}, "weights": np.array([1.0, 2.0, 3.0])}
BUFFER = np.zeros(3)
START = [0.8, -0.6, 0.4]
STYLES = {}


def style(function, name=None):
    STYLES[name or function.__name__] = function
    return function


@style
def with_math(t, y):
    x, v, w = y
    return (
        math.sin(x) * math_exp(-v) + math.pow(w, 2) + math.log(2 + x * x, 3),
        math.sqrt(1 + v**2) + math.atan2(v, 2) + math.fabs(w) + math.hypot(x, v) - pi,
        math.expm1(w) + math.log1p(x**2) + math.asinh(v) + math.fsum([x, v]) + float(w),
    )


@style
def with_assignment(t, y):
    dy = np.zeros(3)
    dy[0] = y[1]
    dy[1:] = -y[:2] * 2.0
    dy += np.cos(y)
    dy[-1] *= y[0]
    other = np.empty_like(y, dtype=float)
    other[:] = 1
    third = np.array([0.0, 1.0, 0.0])
    third[0] = y[2]
    return dy + other + third + zeros(3, float) + np.full(3, y[0]) + np.ones(len(y)) * y[1]


@style
def with_conversions(t, y):
    y = np.asarray(y, dtype=np.float64).astype(float).copy()
    x, v, w = map(float, y.tolist())
    assert isinstance(x, float)
    assert np.isscalar(v)
    return np.array([np.float64(x), v, w], float).reshape(3, 1)


@style
def with_checks_of_types(t, y, mu=1.5, n=2, weights=MATRIX[0]):
    assert type(mu) is float
    assert type(n) in (int, float)
    assert type(y) is type(weights) is np.ndarray
    assert issubclass(type(mu), numbers.Real)
    assert issubclass(type(y[0]), float)
    assert isinstance(int, type)
    assert type[float]
    assert type(RATES) is Rates
    assert type(RATES).a == globals()["RATES"].a
    return mu * y**n


@style
def with_special_functions(t, y):
    return expit(4 * y) + special.expit(y[0]) + special.exprel(y) + tanh([y[0], 1.0, y[2]])


@style
def with_selection(t, y):
    a = np.where(y > 0, y**2, -y)
    b = np.where((y[0] > 0) & ~(y[1] >= 0.2) | (y[2] < -1), y[1], 0.5)
    c = np.clip(y, 0, None) + np.clip(y[0], a_min=-0.5, a_max=0.5) + y.clip(0, np.inf)
    d = np.maximum(y, 0.1) + np.heaviside(y, 0.5) + np.sign(y) + (y > 0).astype(float)
    return a + b + c + d + max(y[0], 0, y[1]) + min(y) + y.max() + np.min([y[0], 0.0]) + abs(y)


@style
def with_tables(t, y):
    by_range = np.select([y < 0, y > 1], [-y, y * y], default=0.3)
    return by_range + np.interp(y, [0, 1, 2], [0, 1, -1]) + np.piecewise(y, [y < 0], [np.sin, 1])


@style
def with_three_signs(t, y):
    def sign(x):
        if x > 0:
            return 1
        elif x < 0:
            return -1
        elif x == 0:
            return 0

    return [sign(y[0]) * y[1], max(y[1], 0) == 0, 1 / (y[2] if y[2] else 0)]


@style
def with_a_mask(t, y):
    y = np.array(y)
    y[y < 0] = 0
    return y * (y[0] > 0.3) + int(y[1] > 0.1)


@style
def with_branches(t, y):
    x, v, w = y
    if x > 1:
        a = x - 1
    elif -0.5 < x <= 0.2 and v < 0:
        a = v * w
    else:
        a = 0.0
    if w >= 0:
        b = math.sqrt(w)
    if w < 0:
        b = w**3
    return [a, b if not v > 0 or x > 0 else 2, a * b]


@style
def with_a_check(t, y):
    if np.any(np.abs(y) > 1e3) or np.isnan(y).any():
        raise ValueError("out of range")
    assert y[0] < 500
    try:
        return -y * math.exp(y[0])
    except OverflowError:
        return 0 * y


@style
def with_matrices(t, y):
    diagonal = np.ones((3, 3))
    np.fill_diagonal(diagonal, 0)
    own = np.array([[y[0], 1, 0], [0, y[1], 2], [1, 1, y[2]]])
    products = MATRIX @ np.tanh(y) + MATRIX.dot(y) + np.dot(y, MATRIX) + own.T @ y + diagonal @ y
    solved = np.linalg.solve(MATRIX, y) + np.linalg.inv(MATRIX) @ y + np.einsum("ij,j", MATRIX, y)
    solved += np.einsum("i,i", y, y, dtype=float)
    return products + solved + np.cross(y, [1, 2, 3]) + np.linalg.norm(y) + y @ y


@style
def with_reductions(t, y):
    differences = np.sin(y[None, :] - y[:, None]).sum(axis=1) + np.subtract.outer(y, y).mean(0)
    moved = np.roll(y, 1) + np.concatenate([[1.0], np.diff(y)]) + np.cumsum(y) + np.r_[y[1:], 0]
    return differences + moved + np.mean(y) + sum(y) + np.prod(y) + np.polyval([1, 2, 3], y[0])


SPARSE = sparse.csr_array(MATRIX)
style(lambda t, y: SPARSE @ y, "sparse")
style(lambda t, y: CONSTANTS["a"] * y * CONSTANTS["weights"] + CONSTANTS["inner"]["b"][1], "dict")
style(lambda t, y, a=np.pi, *, f=math.cos: [f(a * y[0]), 2 ** y[1], y[2] % 0.7], "defaults")
style(lambda t, y: [-(y[0] ** 2), (-y[1]) ** 2, y[0] - (y[1] - y[2]) / (y[0] * -3) ** -2], "signs")
style(lambda t, y, amplitude=0.0: -y + amplitude * np.sin(t) + (amplitude if t > 5 else 0), "no_t")


@style
def with_complex_numbers(t, y):
    z = y[0] + 1j * y[1]
    rate = (1 + 2j) * z - abs(z) ** 2 * z + np.conj(z) / (2 + z**2) + cmath.exp(1j * y[2])
    rate += sum((z**k).conj() for k in range(-1, 3))
    order = np.mean(np.exp(1j * y))
    return [rate.real, np.imag(rate), (order * complex(y[0], 1)).imag + np.abs(order)]


@style
def with_imports_inside(t, y):
    import math
    from math import cos

    import numpy

    print(f"{y[0]:.3f}", end="")
    return numpy.array([math.exp(y[0]), cos(y[1]), sum(math.sin(one) for one in y)])


@style
def with_a_shared_buffer(t, y):
    BUFFER[:] = [math.sin(one) for one in y]
    return BUFFER


def closure():
    rate, function = 2.0, math.tanh

    def power(x, n):
        return 1 if n == 0 else x * power(x, n - 1)

    return lambda t, y: [rate * function(y[0]), power(y[1], 3), y[2]]


style(closure(), "closure")


@numba.njit
def jitted_helper(x):
    return math.exp(x) if x < 0 else 1 + x


@style
@numba.njit
def jitted(t, y):
    out = np.zeros(3, numba.float64)
    for i in numba.prange(3):
        out[i] = jitted_helper(y[i])
    return out


@functools.lru_cache
def cached_helper(x):
    return math.cos(x)


def logged(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return function(*arguments)

    return wrapper


VECTORIZED = np.vectorize(lambda x: math.sin(x) if x > 0 else x)
JIT_VECTORIZED = numba.vectorize(lambda x: math.sin(x))
style(logged(lambda t, y: VECTORIZED(y) + JIT_VECTORIZED(y) + cached_helper(y[0])), "decorated")
style(functools.partial(lambda t, y, f, k: [k * f(one) for one in y], f=math.sin, k=3), "partial")
SYMBOLS = sympy.symbols("t x v w")
LAMBDIFIED = sympy.lambdify(SYMBOLS, [sympy.exp(SYMBOLS[1]), sympy.Max(SYMBOLS[2], 0), 1])
style(lambda t, y: LAMBDIFIED(t, *y), "lambdified")


class Base(abc.ABC):
    scale = 2.0

    def rhs(self, t, y):
        return np.array([math.sin(one) for one in y]) * self.scale

    @staticmethod
    def gate(x):
        return 1 / (1 + math.exp(-x))

    @classmethod
    def doubled(cls, x):
        return cls.scale * Base.gate(x)

    @abc.abstractmethod
    def leak(self, x): ...


Settings = namedtuple("Settings", "gain shift")


@dataclasses.dataclass(frozen=True, slots=True)
class Channel:
    conductance: float

    def __call__(self, v):
        return self.conductance * math.tanh(v)


class Attributes(dict):
    __getattr__ = dict.__getitem__


class Neuron(Base):
    def __init__(self):
        self.weights, self.settings = MATRIX.copy(), Settings(1.5, 0.2)
        self.channels = [Channel(0.5), Channel(2.0)]
        self.options = types.SimpleNamespace(activation=math.atan, more=Attributes(k=3.0))
        self.lock, self.history = threading.Lock(), []

    @property
    def gain(self):
        return self.settings.gain * math.cos(self.last)

    def leak(self, x):
        return self.options.activation(x) * self.options.more.k * self.options.more["k"]

    def rhs(self, t, y):
        with self.lock:
            self.last = y[0]
            self.history.append(y[0])
        _, shift = self.settings
        currents = sum(channel(y[1]) for channel in self.channels) + Channel(3.0)(y[2])
        inputs = self.weights @ y * self.gain + self.gate(y[0]) + self.doubled(y[1]) + shift
        return super().rhs(t, y) + inputs + currents + self.leak(y[2])

    __call__ = rhs


style(Neuron().rhs, "method")
style(Neuron(), "callable_object")


class Vector:
    made = []  # noqa: RUF012

    def __init__(self, x, v):
        self.x = math.tanh(float(x))
        self.__dict__.update(v=v)
        Vector.made.append(x)

    @property
    def doubled(self):
        return 2 * self.x

    @doubled.setter
    def doubled(self, value):
        self.x = value / 2

    def __add__(self, other):
        return Vector(self.x + other.x, self.v + other.v)

    def __iter__(self):
        yield from (self.x, self.v)


@dataclasses.dataclass
class Rates:
    a: float = 2.0
    b: float = 3.0


RATES, OLD_SPARSE, OLD_MATRIX = Rates(), sparse.csr_matrix(MATRIX), MATRIX.view(np.matrix)


@style
def with_objects_made_inside(t, y):
    total = Vector(y[0], y[1]) + Vector(y[2], 1.0)
    total.doubled = total.x + y[0]
    a, b = dataclasses.astuple(dataclasses.replace(RATES, b=y[2]))
    return [*total, a * b]


@style
def with_other_matrices(t, y):
    products = OLD_SPARSE * y + 2 * OLD_SPARSE.T * y + y @ SPARSE + sparse.eye(3).dot(y)
    return products + np.ravel(OLD_MATRIX * y.reshape(3, 1)) + np.add.reduce(np.outer(y, [1, 2, 3]))


@style
def with_numpys_infinity(t, y):
    rates = np.zeros(3)
    rates[0] = y[0] if y[0] > 0 else 0
    with np.errstate(divide="ignore"):
        return [1 / (1 + (1 / rates[0]) ** 2), eval("pi * y[1]"), divmod(y[2], 2)[1]]


style(lambda t, y: signal.square(y, 0.3) + signal.sawtooth(y) + signal.sawtooth(y, 0.4), "waves")


def formula_values(arguments, state):
    """Evaluated by Python, and so by nothing of the package."""
    known = {name: getattr(math, name) for name in dir(math) if not name.startswith("_")}
    known |= {"heav": lambda x: float(x >= 0), "sign": np.sign, "mod": np.mod, "sqrt": np.sqrt}
    known |= {"ifelse": lambda c, a, b: a if c else b}
    known |= zip(arguments["start"], state, strict=True)
    with np.errstate(all="ignore"):
        for name, formula in (arguments["definitions"] or {}).items():
            known[name] = eval(formula.replace("^", "**"), known)
        return [eval(one.replace("^", "**"), known) for one in arguments["equations"].values()]


def traced(function, start=START):
    return FunctionModel(function, start, None, (), True, None).arguments


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize("name", STYLES)
def test_the_formulas_equal_the_function(name, random):
    arguments = traced(STYLES[name])
    for state in random.normal(size=(60, 3)):
        wanted = np.ravel(STYLES[name](0.0, state.copy()))
        np.testing.assert_allclose(formula_values(arguments, state), wanted, rtol=1e-11, atol=1e-11)


def test_independent_branches_do_not_double_the_formulas():
    def clamped(t, y):
        total = 1.0
        for value in y:
            if value < 0:
                value = 0.0
            total = total * 0.5 + value**2
        return total - y

    arguments = traced(clamped, np.linspace(-1, 1, 8))
    assert repr(arguments).count("ifelse") < 50  # a tree of all cases would have 255


@pytest.mark.slow
@pytest.mark.parametrize(
    "update",
    [lambda a, b: a + b, lambda a, b: b + a, lambda a, b: a - b, lambda a, b: a * (1 + b)],
)
def test_ten_conditions_that_each_add_a_term(update, random):
    def relays(t, y):
        current = 0.5
        for threshold in np.linspace(-1, 1, 10):
            if y[0] * threshold + y[1] > threshold:
                current = update(current, y[0] * threshold + y[1] - threshold)
        return [y[1], current - y[0]]

    arguments = traced(relays, [2, 0])
    assert repr(arguments).count("ifelse") == 10
    for state in random.normal(size=(30, 2)):
        np.testing.assert_allclose(formula_values(arguments, state), relays(0, state), atol=1e-12)


def test_a_guard_against_a_removable_singularity_is_dropped_but_a_dead_zone_is_not():
    def rate(v, width):
        return 1.0 if abs(v + 40) < width or v == -40 else (v + 40) / (1 - math.exp(-(v + 40)))

    assert "ifelse" not in repr(traced(lambda t, y: [rate(y[0], 1e-6), y[0]], [-65, 1]))
    assert "ifelse" in repr(traced(lambda t, y: [rate(y[0], 0.1), y[0]], [-65, 1]))
    in_small_units = traced(lambda t, y: [0.0 if abs(y[0]) < 1e-7 else y[0], y[0]], [1e-6, 1e-6])
    assert "ifelse" in repr(in_small_units)


def test_nothing_of_the_users_changes_even_briefly():
    class Model:
        def __init__(self):
            self.out, self.calls = np.zeros(2), 0
            self.log, self.recent, self.by_name = [], deque(), defaultdict(list)

        def __call__(self, t, y):
            # The real module, as another thread would see it at this moment.
            real = threading.current_thread().seen_globals
            assert real["math"].__name__ == "math"
            assert type(real["np"].zeros(1)).__name__ == "ndarray"
            self.out[:] = math.sin(y[1]), -y[0]
            for store in self.log, self.recent, self.by_name["y"]:
                store.append(y[0])
            self.calls += 1
            Vector(y[0], y[1])
            self.last = y
            return self.out

    model, before = Model(), dict(globals())
    threading.current_thread().seen_globals = globals()
    traced(model, [1.0, 0.5])
    assert all(globals()[name] is value for name, value in before.items())
    assert all(isinstance(one, float) for one in Vector.made)
    # Only the comparison with the real function has left traces, and those are numbers.
    assert (model.out.dtype, model.last.dtype, len(model.log)) == (float, float, model.calls)
    assert {type(one) for one in [*model.log, *model.recent, *model.by_name["y"]]} == {np.float64}


TABLE = interpolate.CubicSpline([0, 1, 2, 3], [0, 1, 0, 1])
LINEAR_TABLE = interpolate.interp1d([0, 1], [0, 1], fill_value="extrapolate")
GENERATOR = np.random.default_rng(1)


def stimulus(t):
    return 1.0 if 1e7 < t < 1e7 + 1e-3 else 0.0


def endless(t, y):
    x = y[0]
    while x > 1:
        x = x / 2
    return [x, x, x]


def until_it_stops_changing(t, y):
    old, new = 0, y[0]
    while new != old:
        old, new = new, np.cos(new) / 2
    return [new] * 3


def until_it_changes_little(t, y):
    old, new = 0, y[0]
    while abs(new - old) > 1e-12:
        old, new = new, np.cos(new) / 2
    return [new] * 3


def swallowing(t, y):
    try:
        return special.erf(y)
    except:  # noqa: E722
        return y


def counting():
    calls = 0

    def rhs(t, y):
        nonlocal calls
        calls += 1
        return y * calls

    return rhs


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, y: y + 1e-9 * np.sin(t), r"depends on t, in line \d+ of test_styles.py.*psi"),
        (lambda t, y: y + stimulus(t), r"depends on t, in line \d+.*1e7 < t"),
        (lambda t, y: y + (t == 3), "depends on t"),
        (lambda t, y: y + TABLE(t), "depends on t, in line"),
        (lambda t, y: y + [0, 1][int(t) % 2], "depends on t, in line"),
        (lambda t, y: y + np.interp(t, [0, 1], [0, 1]), "depends on t, in line"),
        (lambda t, y: y + LINEAR_TABLE(t), r"depends on t, by way of interp1d.*f\(1000, y\)"),
        (lambda t, y: y + special.erf(t), "depends on t, by way of erf"),
        (lambda t, y: special.erf(y + 0 * np.sin(t)), "calls erf"),
        (lambda t, y: LINEAR_TABLE(y), "calls interp1d.*use np.interp"),
        (lambda t, y: np.vstack([y[0, :], y[1, :], y[2, :]]), r"vectorized=True.*y\[:, None\]"),
        (until_it_stops_changing, "loop that does not end.*fixed length"),
        (until_it_changes_little, "too many branches.*while abs.*fixed length"),
        (lambda t, y: y + np.random.normal(), "random numbers, in line"),  # noqa: NPY002
        (lambda t, y: y + GENERATOR.normal(size=3), "random numbers, in line"),
        (lambda t, y: y + np.random.default_rng().normal(), "random numbers, in line"),
        (lambda t, y: y + random.gauss(0, 1), "random numbers, in line"),
        (lambda t, y: special.erf(y), r"calls erf.*in line \d+.*elementary functions"),
        (lambda t, y: [math.gamma(y[0]), 0, 0], "in line.*gamma"),
        (lambda t, y: TABLE(y), "in line.*TABLE"),
        (lambda t, y: np.linalg.eigvalsh(np.outer(y, y)), "in line.*eigvalsh"),
        (lambda t, y: y[y > 0], "np.where"),
        (lambda t, y: y.view(complex) if y[0] > 100 else y, "cannot be traced.*in line"),
        (lambda t, y: y + 1e-12 * stats.norm.rvs(), "random numbers, in line"),
        (lambda t, y: y + time.perf_counter(), "another result each time"),
        (endless, "too many branches.*while x > 1"),
        (lambda t, y: [sum(1 for k in range(20) if y[0] > k * y[1])] * 3, "too many branches"),
        (lambda t, y: y[:2], "returns 2 values, but start has 3"),
        (lambda t, y: None, "returns nothing"),
        (lambda t, y: 1j * y, "real number"),
        (lambda y, t: [y[1], y[2], y[0]], "tfirst=False"),
        (lambda t, y, mu: mu * y, "raises TypeError.*missing 1 required.*args"),
        (lambda t, y: y * np.nan, "constant nan"),
        (swallowing, "do not agree.*our translation of it is wrong"),
        (counting(), "do not agree.*another result each time"),
        (lambda t, y: y * (2 if type(t) is float and t > 9 else 1), "do not agree.*depends on t"),
        (lambda t, y: y if type(t) is type(1.0) else 2 * y, "do not agree"),  # noqa: UP003
    ],
)
def test_a_refusal_names_the_cause(function, message):
    state = GENERATOR.bit_generator.state
    with pytest.raises(pc.UnsupportedModelError, match=message):
        pc.Oscillator.from_function(function, START)
    assert GENERATOR.bit_generator.state == state

import pickle
import subprocess
import sys

import gmpy2
import mpmath
import numpy as np
import pytest
from gmpy2 import mpfr
from scipy.optimize import Bounds

from swarmopt import PSO, math
from swarmopt.math import constant, e, pi

BITS = 300
mp = mpmath.mp.clone()
mp.prec = BITS + 50

UNLIKE_NAMED = {
    "abs": abs,
    "exp2": lambda x: 2**x,
    "log2": lambda x: mp.log(x, 2),
    "square": lambda x: x * x,
    "rint": mp.nint,
    "trunc": lambda x: mp.mpf(int(x)),
    "maximum": max,
    "minimum": min,
    "logaddexp": lambda a, b: mp.log(mp.exp(a) + mp.exp(b)),
}
NOT_NUMERIC = {"constant", "e", "pi", "inf", "nan", "isnan", "isfinite"}
FUNCTIONS = sorted(set(math.__all__) - NOT_NUMERIC)


@pytest.fixture
def precise():
    with gmpy2.context(precision=BITS):
        yield


def assert_close(value, expected):
    assert type(value) is mpfr
    top, bottom = map(int, value.as_integer_ratio())
    assert abs(mp.mpf(top) / bottom - expected) <= abs(expected) * mp.mpf(2) ** (6 - BITS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_numpy_for_floats_and_exact_for_mpfr(name, precise):
    function, plain = getattr(math, name), getattr(np, name)
    tops = [9 if name in ("arccosh", "floor", "trunc") else 5, 3][: plain.nin]
    reference = UNLIKE_NAMED.get(name) or getattr(mp, name.replace("arc", "a"))
    expected = reference(*(mp.mpf(top) / 7 for top in tops))

    assert_close(function(*(mpfr(top) / 7 for top in tops)), expected)
    table = function(*(np.full((2, 3), mpfr(top) / 7) for top in tops))
    assert table.shape == (2, 3)
    assert_close(table[1, 2], expected)
    floats = [np.full(3, top / 7) for top in tops]
    np.testing.assert_array_equal(function(*floats), plain(*floats), strict=True)


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # gmpy2 2.2.0, for a NaN.
def test_special_values_follow_numpy(precise):
    values = np.array([mpfr("nan"), mpfr("-inf"), mpfr(2)])
    floats = values.astype(float)
    for name in ("isnan", "isfinite"):
        expected = getattr(np, name)(floats)
        np.testing.assert_array_equal(getattr(math, name)(values), expected, strict=True)
    for name in ("maximum", "minimum", "logaddexp"):
        with np.errstate(invalid="ignore"):
            expected = getattr(np, name)(floats[:, None], floats)
        np.testing.assert_allclose(
            getattr(math, name)(values[:, None], values).astype(float), expected
        )


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda x: 2 * pi * x, 6 * mp.pi),
        (lambda x: x * pi * 2, 6 * mp.pi),
        (lambda x: 0.5 * pi * x, 1.5 * mp.pi),
        (lambda x: x - e, 3 - mp.e),
        (lambda x: x / -pi, -3 / mp.pi),
        (lambda x: e**x, mp.e**3),
        (lambda x: x**e, 3**mp.e),
        (lambda x: x / math.sqrt(2 * pi), 3 / mp.sqrt(2 * mp.pi)),
        (lambda x: math.hypot(x, pi), mp.hypot(3, mp.pi)),
        (lambda x: x * constant("0.2"), mp.mpf(3) / 5),
        (lambda x: x * constant(0.2, like=x), mp.mpf(3) / 5),
    ],
)
def test_constants_take_the_precision_of_their_operand(formula, expected, precise):
    assert_close(formula(mpfr(3)), expected)
    assert_close(formula(np.array([mpfr(3)]))[0], expected)
    floats = formula(np.array([3.0]))
    assert floats.dtype == np.float64
    assert floats[0] == pytest.approx(float(expected), rel=1e-14)
    assert type(formula(np.float64(3))) is np.float64


def test_a_stored_constant_follows_the_context():
    turn = pickle.loads(pickle.dumps(math.sqrt(2 * pi)))
    for bits in (100, BITS):
        with gmpy2.context(precision=bits):
            value = turn * mpfr(1)
    assert_close(value, mp.sqrt(2 * mp.pi))


def test_pi_serves_as_an_ordinary_number():
    assert type(2 * pi * 0.25) is float
    assert (pi == np.pi, 3 < pi < 4, f"{pi:.2f}", np.cos(pi)) == (True, True, "3.14", -1)
    assert np.linspace(0, pi, 3).tolist() == [0, np.pi / 2, np.pi]
    assert np.array([1.0, pi]).tolist() == [1, np.pi]
    angles = np.ones(2)
    angles *= pi
    assert angles.tolist() == [np.pi] * 2
    for bounds in ([(-pi, pi)], Bounds([-pi], [pi])):
        assert PSO(rng=0, maxfev=2000).optimize(lambda x: -x[0], bounds=bounds).x[0] > 3.14


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="value: got 'a fifth'"):
        constant("a fifth")
    with pytest.raises(TypeError, match="hypot: got 1 arguments; takes 2"):
        math.hypot(np.ones(2))


def test_floats_never_load_gmpy2():
    program = (
        "import sys; from swarmopt import math, problems;"
        "math.sin(0.5 * math.pi); problems.Ackley()([1, 2]); sys.exit('gmpy2' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0

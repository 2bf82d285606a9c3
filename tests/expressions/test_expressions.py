import math
import pickle

import gmpy2
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarmopt import PSO, problems
from swarmopt.expressions import Comparison, Expression, ExpressionError
from swarmopt.policies import LBest

POINT = [3.0, -1.0, 2.0]
BY_HAND = {
    "x[0] + 2*x[1] - x[-1]/4": 0.5,
    "2*x[0]^2 + 1": 19,
    "-x[0]^2": -9,
    "2^3^2": 512,
    "x[0]**-1 + x[1]**2.0": 4 / 3,
    "sum(x[1:] - x[:-1]) + sum(x[::2])": 4,
    "x[d - 1] + x[d // 2] + 7 % 4": 4,
    "prod(x) + mean(x)*3": -2,
    "geometric_mean(abs(x))": 6 ** (1 / 3),
    "max(x) - min(x) + max(x[0], 5, 4) + sum(min(x, 0))": 8,
    "sort(x)[1]": 2,
    "sum(cumsum(x)**2) + cumprod(x)[1]": 26,
    "sum((i + 1) * x) + len(x[1:])": 9,
    "x @ [1, 2, 3] + dot(x, x) + norm(x[::2])**2": 34,
    "sum(where(x > 0, x, 10)) + sum(0 < x <= 2) + (x[0] != 3)": 16,
    "y = x - 1; c = 2; sum(y*y) * c": 18,
    "sphere(x - 1) + Styblinski_Tang([0, 0])": 9,
    "np.sin(np.pi/2) + LN(E) + log2(8) + pow(x[2], 3) + arctan(inf)": 13 + math.pi / 2,
    "\n x[0]\N{SUPERSCRIPT TWO} \N{MINUS SIGN}\n 2\N{MULTIPLICATION SIGN}x[1]": 11,
    "1_000 + 1e-3": 1000.001,
}


def precise(numbers):
    return np.array([gmpy2.mpfr(number) for number in numbers])


@pytest.mark.parametrize(("text", "value"), BY_HAND.items())
def test_values_worked_out_by_hand(text, value):
    expression = Expression(text, 3)
    assert expression(POINT) == pytest.approx(value)
    assert expression.evaluate_batch([POINT] * 3) == pytest.approx([value] * 3)
    with gmpy2.context(precision=100):
        answer = expression(precise(POINT))
    assert answer.precision == 100
    assert float(answer) == pytest.approx(value)


def test_a_point_gets_the_same_bits_in_any_batch():
    expression = Expression("sum(x**2 - 10*cos(2*pi*x)) + 10*d + 0*exp(x[1])**x[0]", 20)
    points = np.random.default_rng(0).uniform(-5, 5, (33, 20))
    values = expression.evaluate_batch(points)
    assert values.tolist() == [expression(point) for point in points]
    assert values == pytest.approx(problems.Rastrigin(20).evaluate_batch(points))


def test_decimals_and_constants_follow_the_precision():
    expression = Expression("c = 1/3; 0.1*x[0] + sqrt(2)*pi + c + 1e-400*1e300")
    for bits in (400, 800):
        with gmpy2.context(precision=bits), mpmath.workprec(bits + 50):
            ours = mpmath.mpf(str(expression(precise([7]))))
            exact = mpmath.mpf(31) / 30 + mpmath.sqrt(2) * mpmath.pi + mpmath.mpf("1e-100")
            assert abs(ours - exact) < mpmath.mpf(2) ** (8 - bits)


def test_undefined_values_are_nan_without_a_warning():
    assert math.isnan(Expression("max(sqrt(x))", 3)(POINT))
    assert gmpy2.is_nan(Expression("max(sqrt(x))", 3)(precise(POINT)))
    assert Expression("1/x[0]")([0]) == math.inf


@pytest.mark.parametrize(
    ("text", "problem", "place"),
    [
        ("x[0]^2 + sinn(x[1])", "did you mean 'sin'", ">>>sinn"),
        ("x[0] + y", "unknown name 'y'", ">>>y"),
        ("x[0] + 9**9**9**9", "beyond 1.8e308", ">>>9**9**9"),
        ("1e999", "decimal below", ">>>1e999"),
        ("x[3]", "outside 0 to 2", "x[>>>3]"),
        ("x[0.5]", "whole number", ">>>0.5"),
        ("x[x[0]]", "whole number", "x[>>>x"),
        ("sum(x[2:1])", "empty", ">>>2:1"),
        ("sum(x[::0])", "empty", ">>>::0"),
        ("1 + sum(x + x[1:])", "3 and 2 numbers", "sum(>>>x +"),
        ("x**2", "is sum", ">>>x"),
        ("2x", "2\\*x", ">>>2x"),
        ("sum(x", "never closed", "sum>>>("),
        ("x(0)", r"x\[0\]", ">>>x"),
        ("0,5*x[0]", "decimals", ">>>0,5"),
        ("sin(1, 2)", "takes 1 argument", ">>>sin"),
        ("booth(x)", "must be 2", ">>>booth"),
        ("pi = 3; pi", "already", ">>>pi"),
        ("", "empty", ">>>"),
        ("open('f')", "character", "open(>>>'"),
        ("x.shape", "holds only", ">>>x.shape"),
        ("sum(t for t in x)", "holds only", ">>>("),
        ("sum(x, axis=0)", "holds only", ">>>sum"),
        ("import os; 1", "definition", ">>>import"),
        ("-" * 300 + "1", "200 deep", ">>>-"),
        ("-" * 9000 + "1", "200 deep", ">>>-"),
        ("1^" * 4000 + "1", "200 deep", ">>>1"),
        ("1" * 10_001, "longer than 10000", ">>>1"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_and_pointed_at(text, problem, place):
    with pytest.raises(ExpressionError, match=problem) as caught:
        Expression(text, 3)
    assert place in str(caught.value)
    assert len(str(caught.value)) < 250


@pytest.mark.parametrize("sign", "+-*/")
def test_a_long_flat_chain_is_worked_out_from_the_left(sign):
    x = np.linspace(0.9, 1.1, 1000)
    text = sign.join(f"x[{k}]" for k in range(1000))
    assert Expression(text)(x) == eval(text)
    assert Comparison(f"{text} <= 0", 1000).fun(x) == eval(text)
    assert Expression(sign.join(["1"] * 1000))(precise([0])) == eval(sign.join(["1"] * 1000))


def test_the_deepest_expression_and_doubling_definitions_are_cheap():
    assert Expression("1+(" * 198 + "1" + ")" * 198)(precise([0])) == 199
    doubling = "".join(f"a{k + 1} = a{k} + a{k};" for k in range(100))
    for start in ("1", "x[0]"):
        assert Expression(f"a0 = {start}; {doubling} a100")(precise([1])) == 2**100


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.sampled_from([*"xdi012.+-*/^()[]:,<=;@ ", "sum(", "max(", "x["]), max_size=9))
def test_any_text_is_evaluated_or_refused_cleanly(pieces):
    try:
        expression = Expression("".join(pieces), 3)
    except ExpressionError:
        return
    assert len(expression.evaluate_batch(np.ones((2, 3)))) == 2


def test_the_size_comes_from_the_indices_only_when_that_is_certain():
    assert Expression("x[0] + x[4]").dim == 5
    with pytest.raises(ExpressionError, match="give dim"):
        Expression("x[0] + sum(x)")


def test_a_list_gives_several_objectives():
    assert Expression("[x[0], 1]").evaluate_batch([[2], [3]]).tolist() == [[2, 1], [3, 1]]


def test_both_kinds_can_be_pickled():
    expression, limit = pickle.loads(pickle.dumps((Expression("x[1]"), Comparison("x >= 1", 2))))
    assert (expression([1, 2]), limit.fun([1, 3]).tolist()) == (2, [0, -2])


def test_comparisons_give_residuals_with_their_limits():
    chain = Comparison("x[0] == x[1] < [5, 2]", 2)
    assert chain.lb.tolist() == [0, -np.inf, -np.inf]
    assert np.sign(chain.fun([[1, 2], [1, 1]])).tolist() == [[-1, -1, 1], [0, -1, -1]]
    for text in ("x[0] + 1", "x[0] != 1", "x[0] = 1"):
        with pytest.raises(ExpressionError, match="=="):
            Comparison(text, 2)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_constrained_minimum_is_found(vectorized):
    result = PSO(LBest(), rng=0, maxiter=200).optimize(
        Expression("sum((x - 2)**2)", 2),
        bounds=[(-5, 5)] * 2,
        constraints=Comparison("x[0] + x[1] <= 3", 2),
        vectorized=vectorized,
    )
    assert result.x == pytest.approx([1.5, 1.5], abs=0.02)

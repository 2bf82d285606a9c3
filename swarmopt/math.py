"""NumPy's elementary functions and constants, for floats and multiple-precision numbers alike.

Floats and float arrays go to NumPy. A ``gmpy2.mpfr``, or an object array that holds one, is
computed at the precision of gmpy2's current context. gmpy2 is never imported here.

- Angles: ``sin``, ``cos``, ``tan``, ``sinh``, ``cosh``, ``tanh``, their six ``arc`` inverses,
  ``arctan2`` and ``hypot``.
- Powers: ``exp``, ``exp2``, ``expm1``, ``log``, ``log2``, ``log10``, ``log1p``, ``logaddexp``,
  ``sqrt``, ``cbrt``, ``square`` and ``power``.
- Others: ``abs``, ``sign``, ``floor``, ``ceil``, ``trunc``, ``rint``, ``minimum``, ``maximum``,
  ``isfinite`` and ``isnan``.
- Constants: ``pi``, ``e``, ``inf`` and ``nan``. The first two are not floats: they take the
  precision of what they meet, and so does a mix such as ``sqrt(2 * pi)``.

Numba cannot compile these; use NumPy in an ``njit`` objective.

>>> import numpy as np
>>> from swarmopt.math import cos, pi
>>> cos(2 * pi * np.array([0.5, 1.0]))
array([-1.,  1.])
"""

from __future__ import annotations

import builtins
import numbers
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

__all__ = [
    "abs", "arccos", "arccosh", "arcsin", "arcsinh", "arctan", "arctan2", "arctanh", "cbrt",
    "ceil", "constant", "cos", "cosh", "e", "exp", "exp2", "expm1", "floor", "hypot", "inf",
    "isfinite", "isnan", "log", "log1p", "log2", "log10", "logaddexp", "maximum", "minimum", "nan",
    "pi", "power", "rint", "sign", "sin", "sinh", "sqrt", "square", "tan", "tanh", "trunc",
]  # fmt: skip

_DOUBLE_BITS = 53


def _gmpy2() -> Any:
    """Return gmpy2 if it is loaded. If it is not, no mpfr can exist."""
    return sys.modules.get("gmpy2")


def _is_precise(value: Any) -> bool:
    """Return whether this is an mpfr, or a collection that holds one."""
    if isinstance(value, np.ndarray):
        return value.dtype.hasobject and any(map(_is_precise, value.flat))
    if isinstance(value, list | tuple):
        return any(map(_is_precise, value))
    return type(value).__name__ == "mpfr"


def _arithmetic(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """Return an operator method of ``_Constant`` and its reflection."""

    def combine(left: Any, right: Any, other: Any) -> Any:
        if type(other) is np.ndarray and not other.dtype.hasobject:
            return operation(_rounded(left), _rounded(right))
        if _waits_for_precision(other):
            return _Constant(operation(_rounded(left), _rounded(right)), operation, left, right)
        read = _widened if _is_precise(other) else _rounded
        return operation(read(left), read(right))

    return (lambda self, x: combine(self, x, x)), (lambda self, x: combine(x, self, x))


def _comparison(operation: Callable[[Any, Any], Any]) -> Any:
    return lambda self, other: operation(constant(self, like=other), _rounded(other))


def _waits_for_precision(operand: Any) -> bool:
    """Return whether a constant combined with this operand is still a constant."""
    if type(operand) is float:  # The 0.5 of ``0.5 * pi * x``, where x may turn out to be an mpfr.
        return _gmpy2() is not None and _gmpy2().get_context().precision != _DOUBLE_BITS
    return isinstance(operand, _EXACT_KINDS)


class _Constant:
    """A real number that takes on the precision of whatever it meets.

    It cannot be a subclass of float, of which gmpy2 would read the 53 bits without asking.
    """

    __slots__ = ("_double", "_latest", "_operands", "_recipe")

    def __init__(self, double: float, recipe: Callable[..., Any], *operands: Any) -> None:
        self._double = float(double)
        self._recipe = recipe
        self._operands = operands
        self._latest: tuple[Any, Any] = (None, None)

    def __float__(self) -> float:
        return self._double

    def __mpfr__(self) -> Any:
        context = _gmpy2().get_context()
        wanted = (context.precision, context.round)
        known, value = self._latest
        if known != wanted:
            value = self._recipe(*map(_widened, self._operands))
            self._latest = (wanted, value)
        return value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._double, dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        read = _widened if _is_precise(inputs) else _rounded
        return getattr(ufunc, method)(*map(read, inputs), **options)

    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)
    __floordiv__, __rfloordiv__ = _arithmetic(operator.floordiv)
    __mod__, __rmod__ = _arithmetic(operator.mod)
    __pow__, __rpow__ = _arithmetic(operator.pow)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__ = _comparison(operator.eq)
    __ne__ = _comparison(operator.ne)

    def __neg__(self) -> _Constant:
        return _Constant(-self._double, operator.neg, self)

    def __pos__(self) -> _Constant:
        return self

    def __abs__(self) -> _Constant:
        return _Constant(builtins.abs(self._double), operator.abs, self)

    def __bool__(self) -> bool:
        return bool(self._double)

    def __int__(self) -> int:
        return int(self._double)

    def __round__(self, digits: int | None = None) -> float:
        return round(self._double, digits)

    def __hash__(self) -> int:
        return hash(self._double)

    def __repr__(self) -> str:
        return repr(self._double)

    def __format__(self, specification: str) -> str:
        return format(self._double, specification)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Constant, (self._double, self._recipe, *self._operands)


numbers.Real.register(_Constant)
_EXACT_KINDS = (_Constant, int, np.integer)


def _rounded(value: Any) -> Any:
    return value._double if type(value) is _Constant else value


def _widened(value: Any) -> Any:
    return value.__mpfr__() if type(value) is _Constant else value


def _from_gmpy2(name: str, *operands: Any) -> Any:
    return getattr(_gmpy2(), name)(*operands)


def constant(value: Any, like: Any = None) -> Any:
    """Read a decimal, such as ``"0.2"``, without first rounding it to a double.

    A float literal is a double at any precision. So write ``constant("0.2") * x`` or ``x / 5`` for
    ``0.2 * x``, and ``sqrt(constant(2))`` for ``sqrt(2)``.

    Parameters
    ----------
    value : str or number
        The decimal. A float counts as the decimal that it shows.
    like : array_like, optional
        A number or array whose kind to take.

    Returns
    -------
    number
        With ``like``, an mpfr at the working precision if ``like`` holds one, and else a float.
        Without, a constant that takes the precision of what it meets, as ``pi`` does.

    Examples
    --------
    >>> constant("0.2", like=np.ones(3))
    0.2
    """
    if not isinstance(value, _Constant):
        try:
            value = _Constant(float(str(value)), _from_gmpy2, "mpfr", str(value))
        except ValueError:
            raise ValueError(f"value: got {value!r}; must be a decimal, such as '0.2'") from None
    if like is None:
        return value
    return value.__mpfr__() if _is_precise(like) else value._double


class _Function:
    """A NumPy function, with its counterpart for one mpfr per argument."""

    def __init__(self, name: str, precise: str | Callable[..., Any] | None = None) -> None:
        self.__name__ = name
        self.__doc__ = f"``numpy.{name}``, at the working precision for mpfr."
        self._plain = getattr(np, name)
        self._is_unary = self._plain.nin == 1
        self._precise = precise or name
        self._each = np.frompyfunc(self._on_scalars, self._plain.nin, 1)

    def __call__(self, x: Any, /, *others: Any) -> Any:
        if self._is_unary and not others:
            if type(x) is np.float64 or (type(x) is np.ndarray and not x.dtype.hasobject):
                return self._plain(x)
            if type(x).__name__ == "mpfr":
                return self._on_scalars(x)
        operands = (x, *others)
        if len(operands) != self._plain.nin:
            raise TypeError(
                f"{self.__name__}: got {len(operands)} arguments; takes {self._plain.nin}"
            )
        if _is_precise(operands):
            with np.errstate(all="ignore"):  # MPFR leaves the processor's flags in any state.
                result = self._each(*map(_widened, operands))
            is_test = self._plain in (np.isfinite, np.isnan)
            return np.asarray(result, dtype=bool) if is_test else result
        result = self._plain(*map(_as_floats, operands))
        is_exact = _Constant in map(type, operands) and all(map(_waits_for_precision, operands))
        return (
            _Constant(result, self, *operands)
            if is_exact and type(result) is np.float64
            else result
        )

    def _on_scalars(self, *operands: Any) -> Any:
        if isinstance(self._precise, str):
            return _from_gmpy2(self._precise, *operands)
        return self._precise(*(x if _is_precise(x) else _gmpy2().mpfr(x) for x in operands))

    def __repr__(self) -> str:
        return f"swarmopt.math.{self.__name__}"

    def __reduce__(self) -> str:
        return self.__name__


def _as_floats(value: Any) -> Any:
    holds_objects = isinstance(value, np.ndarray) and value.dtype.hasobject
    return value.astype(np.float64) if holds_objects else _rounded(value)


def _logaddexp(a: Any, b: Any) -> Any:
    gap = 0 if a == b else builtins.abs(a - b)  # Equal infinities have no difference.
    return max(a, b) + _gmpy2().log1p(_gmpy2().exp(-gap))


def _sign(x: Any) -> Any:
    return x if x != x else _gmpy2().mpfr(_gmpy2().sign(x))


pi: Any = _Constant(np.pi, _from_gmpy2, "const_pi")
e: Any = _Constant(np.e, _from_gmpy2, "exp", 1)
inf, nan = np.inf, np.nan

sin, cos, tan = map(_Function, ("sin", "cos", "tan"))
sinh, cosh, tanh = map(_Function, ("sinh", "cosh", "tanh"))
exp, exp2, expm1 = map(_Function, ("exp", "exp2", "expm1"))
log, log2, log10, log1p = map(_Function, ("log", "log2", "log10", "log1p"))
sqrt, cbrt, hypot, rint = map(_Function, ("sqrt", "cbrt", "hypot", "rint"))
arcsin, arcsinh = _Function("arcsin", "asin"), _Function("arcsinh", "asinh")
arccos, arccosh = _Function("arccos", "acos"), _Function("arccosh", "acosh")
arctan, arctanh = _Function("arctan", "atan"), _Function("arctanh", "atanh")
arctan2 = _Function("arctan2", "atan2")
floor, ceil = _Function("floor", "rint_floor"), _Function("ceil", "rint_ceil")
trunc = _Function("trunc", "rint_trunc")
isfinite, isnan = _Function("isfinite", "is_finite"), _Function("isnan", "is_nan")
abs = _Function("abs", operator.abs)
sign = _Function("sign", _sign)
square = _Function("square", lambda x: x * x)
power = _Function("power", operator.pow)
logaddexp = _Function("logaddexp", _logaddexp)
maximum = _Function("maximum", lambda a, b: a if a >= b or a != a else b)
minimum = _Function("minimum", lambda a, b: a if a <= b or a != a else b)

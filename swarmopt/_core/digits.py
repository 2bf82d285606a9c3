"""What the core must know of multiple precision. Nothing here loads gmpy2 for a run in floats."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from swarmopt._core.aliases import Array
from swarmopt._core.state import Stateful, keys

DOUBLE_BITS = 53
_UFUNC_HINT = "With precision=..., points hold mpfr: take sin, sqrt and the rest from swarmopt.math"


@dataclass(eq=False)
class WorkingPrecision(Stateful):
    """The precision of one run. It is fixed if ``margin`` is None."""

    bits: int
    cap: int
    margin: int | None = None
    extra: int = 0
    """The bits on top with which the points now asked for are to be evaluated."""
    faults: Sequence[str] = ()
    """What the user has been warned of."""

    saved = keys(bits="bits", extra="extra", faults="faults")

    @property
    def current(self) -> int:
        """The bits for whatever is computed next."""
        return self.bits + self.extra


def context(bits: int | None) -> AbstractContextManager[Any]:
    """Return a gmpy2 context of our own, after which the caller's is back; for None, nothing."""
    return contextlib.nullcontext() if bits is None else _own_context(bits)


@contextlib.contextmanager
def _own_context(bits: int) -> Iterator[None]:
    import gmpy2  # type: ignore[import-untyped]

    # MPFR leaves the processor's flags in any state, and NumPy would warn of them.
    with gmpy2.context(precision=bits), np.errstate(all="ignore"):
        try:
            yield
        except TypeError as error:
            if "ufunc" in str(error) and _UFUNC_HINT not in getattr(error, "__notes__", ()):
                error.add_note(_UFUNC_HINT)
            raise


def scratch_context() -> AbstractContextManager[Any]:
    """Return a context for rough work on input that may hold an mpfr."""
    return context(DOUBLE_BITS if sys.modules.get("gmpy2") else None)


def bits_for(points: Array) -> int | None:
    """Return what another thread or process must pass to ``context`` to evaluate these points."""
    is_precise = getattr(points.dtype, "hasobject", False)
    return int(sys.modules["gmpy2"].get_context().precision) if is_precise else None


def is_mpfr(number: object) -> bool:
    """Return whether this is one of gmpy2's real numbers."""
    return type(number).__name__ == "mpfr"


def exactly(values: Any) -> Array:
    """Return a new object array of mpfr, whatever the context. Floats and integers stay exact."""
    given = np.asarray(values)
    numbers = np.fromiter(map(exact, given.ravel().tolist()), object, given.size)
    return numbers.reshape(given.shape)


def exact(number: Any) -> Any:
    """Return one number as an mpfr. Only a fraction or a decimal is rounded."""
    gmpy2 = sys.modules["gmpy2"]
    if type(number) is gmpy2.mpfr:
        return number
    if isinstance(number, int | gmpy2.mpz):
        return gmpy2.mpfr(number, max(DOUBLE_BITS, number.bit_length()))
    if isinstance(number, Fraction | Decimal | gmpy2.mpq) or hasattr(number, "__mpfr__"):
        return gmpy2.mpfr(str(number) if isinstance(number, Decimal) else number)
    return gmpy2.mpfr(float(number), DOUBLE_BITS)


def negated(number: Any) -> Any:
    """Return ``-number``, which for an mpfr would be rounded to the context's precision."""
    if not is_mpfr(number):
        return -number
    with context(number.precision):
        return -number

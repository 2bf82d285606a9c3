"""What ``precision=`` may be."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from swarmopt._core import checks
from swarmopt._core.digits import WorkingPrecision
from swarmopt.protocols import is_strategy

LIMB = 64
"""GMP computes with words of this many bits, so a precision in between saves nothing."""
_MOST_BITS = 2**24  # GMP ends the process when it runs out of memory.


class PrecisionWarning(RuntimeWarning):
    """A run has fewer good digits than it was asked for.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", PrecisionWarning)  # Raise instead of warning.
    """


@dataclass(frozen=True)
class Adaptive:
    """A precision that rises as the swarm needs it. ``"adaptive"`` stands for ``Adaptive()``.

    Parameters
    ----------
    margin : int
        How many bits of every step, and of every difference between a new value and the personal
        best, are to survive rounding.
    cap : int
        The most bits to work with. A run that needs more warns, and goes on at the cap.

    Examples
    --------
    >>> from swarmopt import PSO
    >>> from swarmopt.policies import InertiaWeight
    >>> pso = PSO(InertiaWeight(), n_particles=10, rng=0, target=1e-40, precision=Adaptive(100))
    >>> result = pso.optimize(lambda x: abs(3 * x[0] - 1), bounds=[(0, 1)])
    >>> f"{result.x[0]:.38f}"
    '0.33333333333333333333333333333333333333'
    """

    margin: int = 64
    cap: int = 65_536

    def __post_init__(self) -> None:
        object.__setattr__(self, "margin", _bits("margin", self.margin, 1))
        object.__setattr__(self, "cap", _bits("cap", self.cap, self.margin + LIMB))


Precision: TypeAlias = int | Literal["adaptive"] | Adaptive | None


def working_precision(setting: Any, policy: Any, backend: Any) -> WorkingPrecision | None:
    """Check ``precision`` with the settings that bear on it, and return where a run starts."""
    if setting is None:
        return None
    if isinstance(setting, str) and setting == "adaptive":
        setting = Adaptive()
    if isinstance(setting, Adaptive):
        bits = min(whole_limbs(setting.margin + LIMB), setting.cap)
        precision = WorkingPrecision(bits, setting.cap, setting.margin)
    else:
        try:
            bits = _bits("precision", setting, 2)
        except (TypeError, ValueError) as error:
            kind = ValueError if isinstance(setting, str) else type(error)
            raise kind(
                f"precision: got {setting!r}; must be None, a number of bits from 2 to "
                f"{_MOST_BITS}, 'adaptive', or swarmopt.precision.Adaptive(margin, cap)"
            ) from None
        precision = WorkingPrecision(bits, bits)
    if is_strategy(policy):
        raise ValueError(
            f"policy: {type(policy).__name__} is a whole search that computes in doubles; with "
            f"precision={setting!r} it must be a velocity rule, such as the default LBest()"
        )
    if getattr(policy, "computes_in_doubles", False):
        raise ValueError(
            f"policy: {type(policy).__name__} finds its axes by linear algebra in doubles; with "
            f"precision={setting!r} it must be a classic rule, such as the default LBest()"
        )
    if backend not in ("auto", "numpy"):
        raise ValueError(
            f"backend: got {backend!r}, which computes in doubles; with precision={setting!r} it "
            "must be 'auto' or 'numpy'"
        )
    checks.import_extra("gmpy2", "precision", f"precision={setting!r}")
    return precision


def whole_limbs(bits: int) -> int:
    """Round up to a multiple of ``LIMB``."""
    return -(-bits // LIMB) * LIMB


def _bits(name: str, value: Any, minimum: int) -> int:
    bits = checks.whole_number(name, value, minimum)
    if bits > _MOST_BITS:
        raise ValueError(f"{name}: got {value!r}; must be at most {_MOST_BITS} bits")
    return bits

"""NumPy's masked values, which a conversion to an array would turn into numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

_MAY_HOLD_MASKS = (np.ma.MaskedArray, list, tuple)


def unmasked(value: Any) -> Any:
    """Return the value with NaN for whatever is masked, also within lists."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        data = value.data if value.dtype.kind == "f" else value.data.astype(object)
        return np.where(value.mask, np.nan, data)
    kinds = set(map(type, value)) if isinstance(value, list | tuple) else ()
    if any(issubclass(kind, _MAY_HOLD_MASKS) for kind in kinds):
        return list(map(unmasked, value))
    return value

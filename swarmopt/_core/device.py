"""Telling another library's array from NumPy's, and moving numbers to and from its device."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from swarmopt._core import checks
from swarmopt._core.aliases import Array

DeviceArray: TypeAlias = Any


def is_device_array(value: object) -> bool:
    """Return whether this is an array of PyTorch, CuPy, JAX or the like, importing none."""
    if value is None or isinstance(value, np.ndarray | np.generic):
        return False
    libraries = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    is_known = bool(libraries & {"torch", "cupy"}) and hasattr(value, "dtype")
    return is_known or hasattr(value, "__array_namespace__")


def to_host(array: DeviceArray) -> Array:
    """Copy an array to the host, as doubles. Every read of the device goes through here."""
    if hasattr(array, "tolist"):
        return np.array(array.tolist(), dtype=np.float64)
    where: dict[str, Any] = {} if np.__version__.startswith("2.0.") else {"device": "cpu"}
    return np.array(np.from_dlpack(array, **where), dtype=np.float64)


class Device:
    """The namespace, the device and the dtype of ``x0``."""

    def __init__(self, x0: DeviceArray) -> None:
        compat = checks.import_extra("array_api_compat", "gpu", f"An x0 of type {type(x0)}")
        self.xp = xp = compat.array_namespace(x0)
        self.place = compat.device(x0)
        self.dtype = x0.dtype
        if not (xp.isdtype(x0.dtype, "real floating") and xp.finfo(x0.dtype).bits in (32, 64)):
            raise TypeError(f"x0: got dtype {x0.dtype}; must be float32 or float64")
        self.host_dtype = np.dtype(f"float{xp.finfo(x0.dtype).bits}")
        self.largest = float(xp.finfo(x0.dtype).max)

    def numbers(self, values: Any) -> DeviceArray:
        """Return a copy on the device, in the swarm's dtype and outside any autograd graph."""
        values = values.detach() if hasattr(values, "detach") else values
        return self.xp.asarray(values, dtype=self.dtype, device=self.place, copy=True)

    def indices(self, values: Array) -> DeviceArray:
        """Return whole numbers on the device, in the type that it indexes with."""
        info = self.xp.__array_namespace_info__()
        dtype = info.default_dtypes(device=self.place)["indexing"]
        return self.xp.asarray(values, dtype=dtype, device=self.place)

    def walls(self, lower: Array, upper: Array) -> tuple[DeviceArray, DeviceArray]:
        """Return the limits, rounded inwards wherever a number of the dtype lies between them."""
        lower, upper = (np.clip(side, -self.largest, self.largest) for side in (lower, upper))
        low, high = lower.astype(self.host_dtype), upper.astype(self.host_dtype)
        with np.errstate(over="ignore"):
            raised = np.where(low < lower, np.nextafter(low, np.inf), low)
            lowered = np.where(high > upper, np.nextafter(high, -np.inf), high)
        fits = raised <= lowered
        return self.numbers(np.where(fits, raised, low)), self.numbers(np.where(fits, lowered, low))

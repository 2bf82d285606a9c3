"""Names for the types that recur."""

from typing import Any, Literal, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Layout: TypeAlias = bool | Literal["columns"]

"""Compiling kernels, and reaching memory and other kernels through their addresses.

A kernel that calls another by its address is compiled and cached alone, so a run compiles only the
stages that it uses, and none again for a new objective. Numba has no plainer way to do that.
Memory is reached through pointers, which have no negative indices: array views made a run of 200
particles in 30 variables 7% slower.
"""

from __future__ import annotations

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils

from swarmopt._core import streams
from swarmopt._swarm import adaptation

# Numba's cache watches only a kernel's own file, and would miss a change in what that imports.
_SHARED = [Path(module.__file__ or "") for module in (streams, adaptation)]
_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), *_SHARED]
_VERSION = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES if path.is_file()))

intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic
helper: Callable[[Callable[..., Any]], Any] = extending.register_jitable(
    error_model="numpy", forceinline=True
)
"""Marks a function that is compiled into the kernels that call it."""


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, with a disk cache wherever there is a place to write one."""
    function.__qualname__ += f"_{_VERSION:08x}"
    jit = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with contextlib.suppress(RuntimeError, AttributeError):
        jit.enable_caching()
        # A cache that cannot be read or written, as on a full disk, only costs time.
        for name in ("load_overload", "save_overload"):
            setattr(jit._cache, name, _ignoring_os_errors(getattr(jit._cache, name)))
    return jit


def _ignoring_os_errors(method: Callable[..., Any]) -> Callable[..., Any]:
    def guarded(*arguments: Any) -> Any:
        with contextlib.suppress(OSError):
            return method(*arguments)
        return None

    return guarded


def address_of(function: Any, arguments: tuple[Any, ...]) -> int:
    """Compile an ``njit`` function for these types, and return where its code is."""
    if arguments not in function.overloads:
        function.compile(arguments)
    compiled = function.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _pointer_to(item: Any) -> Any:
    pointer = types.CPointer(item)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offset = context.cast(builder, values[1], signature.args[1], types.intp)
        return builder.gep(builder.inttoptr(values[0], context.get_value_type(pointer)), [offset])

    return intrinsic(lambda _, address, offset: (pointer(address, offset), generate))


# Each takes an address and an offset in items.
floats, singles = _pointer_to(types.float64), _pointer_to(types.float32)
integers, short_integers = _pointer_to(types.intp), _pointer_to(types.int32)
words, flags = _pointer_to(types.uint32), _pointer_to(types.uint8)


@intrinsic
def store(_: Any, value: Any) -> Any:
    """Return a pointer to a copy of the value, which lasts as long as the calling kernel.

    With ``load`` and ``point_to`` it takes into a parallel loop what Numba would copy or refuse.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = cgutils.alloca_once(builder, context.get_data_type(value))
        context.pack_value(builder, value, values[0], pointer)
        return pointer

    return types.CPointer(value)(value), generate


@intrinsic
def load(_: Any, pointer: Any) -> Any:
    """Undo ``store``."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        value = context.unpack_value(builder, pointer.dtype, values[0])
        context.nrt.incref(builder, pointer.dtype, value)
        return value

    return pointer.dtype(pointer), generate


@intrinsic
def point_to(_: Any, record: Any) -> Any:
    """Do as ``store`` does for a record, without a copy."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return values[0]

    return types.CPointer(record)(record), generate


@intrinsic
def copy(_: Any, source: Any, target: Any, count: Any) -> Any:
    """Copy floats. With a plain loop, a run in 30 or 100 variables takes a tenth longer."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        cgutils.raw_memmove(builder, values[1], values[0], values[2], 8)
        return context.get_dummy_value()

    return types.none(source, target, types.intp), generate


@intrinsic
def count_up(_: Any, counters: Any, which: Any) -> Any:
    """Add one to a counter, and return its earlier value. No two threads get the same."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        counter, one = builder.gep(values[0], [values[1]]), context.get_constant(types.intp, 1)
        return builder.atomic_rmw("add", counter, one, "monotonic")

    return types.intp(counters, types.intp), generate


def _call(context: Any, builder: Any, address: Any, returns: Any, kinds: Any, packed: Any) -> Any:
    convention = context.call_conv
    target = builder.inttoptr(address, convention.get_function_type(returns, kinds).as_pointer())
    values = [builder.extract_value(packed, place) for place in range(len(kinds))]
    return convention.call_function(builder, target, returns, kinds, values)


def _caller(returns: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(context, builder, values[0], returns, list(signature.args[1]), values[1])[1]

    return intrinsic(lambda _, address, arguments: (returns(address, arguments), generate))


# Each takes the address of a kernel that cannot raise, and a tuple of its arguments.
run, compute = _caller(types.none), _caller(types.float64)


@intrinsic
def attempt(_: Any, address: Any, arguments: Any, example: Any) -> Any:
    """Call a function that returns the type of ``example``. Tell if it raised, and its value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        status, value = _call(context, builder, values[0], example, list(arguments), values[1])
        return context.make_tuple(builder, signature.return_type, [status.is_error, value])

    return types.Tuple([types.boolean, example])(address, arguments, example), generate


def _c_caller(returns: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(returns), [values[1].type])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), [values[1]])

    return intrinsic(lambda _, address, state: (returns(address, state), generate))


# Each takes the addresses of a NumPy bit generator's function and of its state.
next_double, next_uint32 = _c_caller(types.float64), _c_caller(types.uint32)

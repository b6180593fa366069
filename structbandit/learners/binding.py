"""Calling a kernel once a round from Python, at the price of a plain function call.

numba unpacks every array and record of every argument on each call, which takes some 10 µs for a
learner's parts. Here they are unpacked once, into a *parcel*, and later calls pass its address.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import NativeValue, intrinsic, models, overload, register_model, unbox

from structbandit.kernels.jit import _NESTED_OPTIONS, _dispatcher, _tuple_classes


def bound(kernel: Callable[..., Any], *parts: Any, last: type) -> Callable[[Any], Any]:
    """``functools.partial(compiled(kernel), *parts)``, for one more argument: an int or a float.

    The parts' arrays and records stay shared with Python, and are kept alive.
    """
    kinds = tuple(numba.typeof(part) for part in parts)
    pack, call, size = _entry_points(kernel, _tuple_classes(parts), kinds, last)
    parcel = np.zeros(size, np.uint8)
    pack(parcel.ctypes.data, parts)
    result = functools.partial(call, parcel.ctypes.data)
    vars(result)["kept_alive"] = parcel, parts
    return result


@functools.cache
def _entry_points(
    kernel: Callable[..., Any], classes: tuple[type, ...], kinds: tuple[Any, ...], last: type
) -> tuple[Any, Any, int]:
    parcel = _Parcel(kernel, numba.types.Tuple(kinds))
    pack, call = (_dispatcher(entry, (kernel, *classes)) for entry in (_pack, _call))
    size = call.targetctx.get_abi_sizeof(call.targetctx.get_value_type(parcel.contents))
    return (
        pack.compile((parcel, parcel.contents)),
        call.compile((parcel, numba.typeof(last()))),
        size,
    )


class _Parcel(numba.types.Type):
    """The address of a kernel's first arguments, as machine code holds them. In Python, an int."""

    def __init__(self, kernel: Callable[..., Any], contents: Any) -> None:
        self.kernel, self.contents = kernel, contents
        super().__init__(f"Parcel({kernel.__module__}.{kernel.__qualname__}, {contents})")

    @property
    def key(self) -> tuple[Any, ...]:
        return self.kernel, self.contents


register_model(_Parcel)(models.OpaqueModel)


@unbox(_Parcel)
def _unbox(kind: _Parcel, address: Any, c: Any) -> Any:
    return NativeValue(c.pyapi.long_as_voidptr(address))


@intrinsic
def _store(_: Any, parcel: _Parcel, parts: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[1], builder.bitcast(args[0], args[1].type.as_pointer()))

    return numba.types.none(parcel, parcel.contents), emit


@intrinsic
def _load(_: Any, parcel: _Parcel) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.get_value_type(parcel.contents).as_pointer()
        return builder.load(builder.bitcast(args[0], pointer))

    return parcel.contents(parcel), emit


def _run(parcel: Any, last: Any) -> Any:
    """Run the parcel's kernel. Only for compiled code."""


@overload(_run, jit_options=_NESTED_OPTIONS, strict=False)
def _compile_run(parcel: Any, last: Any) -> Any:
    kernel = parcel.kernel
    return lambda parcel, last: kernel(*_load(parcel), last)


def _pack(parcel: Any, parts: Any) -> None:
    _store(parcel, parts)


def _call(parcel: Any, last: Any) -> Any:
    return _run(parcel, last)

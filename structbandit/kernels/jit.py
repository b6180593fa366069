"""With `pipeline` and `learners.binding`, the only module that knows about numba.

A kernel is an ordinary Python function, or a method of a NamedTuple of arrays. Called as it
stands it runs in the interpreter; called through `compiled`, it and all that it calls run as
machine code, cached on disk.
"""

import functools
import hashlib
import inspect
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import models, overload_method, register_jitable, register_model, typeof_impl
from numpy.typing import ArrayLike, NDArray

from structbandit.kernels.pipeline import NestedCompiler

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_OPTIONS = {
    # Without numba's runtime an allocation is a compile error, and arrays are not reference
    # counted, which would otherwise cost more than a small round's arithmetic.
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # nothing takes a kernel's address, and it would compile twice
    # Enough to vectorise sums, while infinities and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}
_NESTED_OPTIONS = {**_OPTIONS, "pipeline_class": NestedCompiler}


def kernel(function: F) -> F:
    """Make a function callable from compiled code. It may not allocate."""
    return register_jitable(**_NESTED_OPTIONS)(function)


def kernel_methods(cls: type[T]) -> type[T]:
    """Make the methods of a NamedTuple callable from compiled code.

    Calls are resolved by the tuple's class when the caller is compiled. Methods that share a
    name must share their parameters too, and no field may be named like any class's method.
    """
    typeof_impl.register(cls)(
        lambda value, _: _KernelTuple([numba.typeof(field) for field in value], cls)
    )
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and method.__module__ == cls.__module__:
            _declare_method(name, tuple(inspect.signature(method).parameters))
    return cls


class _KernelTuple(numba.types.NamedTuple):
    """A numba type of our own, so that the methods appear on nobody else's tuples."""


register_model(_KernelTuple)(models.TupleModel)
_DECLARED: dict[str, tuple[str, ...]] = {}


def _declare_method(name: str, parameters: tuple[str, ...]) -> None:
    if name in _DECLARED:
        if _DECLARED[name] != parameters:
            raise TypeError(f"kernel methods named {name} take {_DECLARED[name]}")
        return
    _DECLARED[name] = parameters

    def resolve(self: Any, *_: Any) -> Any:
        return getattr(self.instance_class, name)

    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature([inspect.Parameter(each, kind) for each in parameters])
    cast(Any, resolve).__signature__ = signature
    overload_method(_KernelTuple, name, jit_options=_NESTED_OPTIONS, strict=False)(resolve)


def compiled(function: F) -> F:
    """The machine-code version of a kernel, for calls from Python.

    Pass arrays through `floats` or `ints` first: each layout and dtype compiles anew.
    """

    def call(*args: Any) -> Any:
        return _dispatcher(function, _tuple_classes(args))(*args)

    return cast(F, call)


def floats(values: ArrayLike) -> Floats:
    """The values as kernels expect them: float64, contiguous and writable; rarely a copy."""
    return _behaved(np.asarray(values, np.float64))


def ints(values: ArrayLike) -> Ints:
    """The values as kernels expect them: int64, contiguous and writable; rarely a copy."""
    return _behaved(np.asarray(values, np.int64))


def _behaved(array: NDArray[Any]) -> NDArray[Any]:
    return array if array.flags.carray else array.copy()


def scalars(fields: type[T], *, over: Floats | None = None, **values: float) -> T:
    """Mutable numbers that kernels share: a record with the class's annotated fields.

    The record starts at zero, or is a view of the memory `over`.
    """
    dtype = _record_dtype(cast(type, fields))
    record = (np.zeros(1, dtype) if over is None else over.view(dtype))[0]
    for name, value in values.items():
        record[name] = value
    return cast(T, record)


class _Record(np.void):  # type: ignore[misc]  # final in the stubs, yet numpy.record does the same
    """Like `numpy.record`, but ten times faster to read."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except (IndexError, ValueError):
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


@functools.cache
def _record_dtype(fields: type) -> np.dtype[Any]:
    return np.dtype((_Record, np.dtype(list(inspect.get_annotations(fields).items()), align=True)))


def _tuple_classes(args: tuple[Any, ...]) -> tuple[type, ...]:
    return tuple(type(each) for each in args if isinstance(each, tuple))


def _copy(function: Any) -> Any:
    copy = types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = function.__qualname__
    return copy


@functools.cache
def _dispatcher(function: Callable[..., Any], classes: tuple[type, ...]) -> Any:
    """One dispatcher, and so one cache index, for each entry point and choice of parts.

    numba notices a change only in the entry point's own file, so the name carries a digest of
    all kernel sources.
    """
    entry = _copy(function)
    parts = [cls.__name__ for cls in classes]
    label = hashlib.sha256(" ".join([_source_digest(), *parts]).encode()).hexdigest()[:16]
    entry.__qualname__ = f"{function.__qualname__}_{label}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(entry)
    except RuntimeError:  # no cache folder is writable
        return numba.njit(nogil=True, **_OPTIONS)(entry)


@functools.cache
def _source_digest() -> str:
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()

"""How numba compiles a kernel that only other kernels call.

Left to itself it optimises every function, and generates machine code for it, together with all
that the function calls: the innermost are built once for each level above them. Here they stay
LLVM IR until an entry point links them, which halves the wait on first use.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The hooks below are numba's internals, so later versions compile the usual way until tried.
LAST_NUMBA_TRIED = (0, 68)


class _Unbuilt(JITCodeLibrary):
    """A library that can be linked, but not run."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        """The entry point's optimisation covers it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Deferring(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Unbuilt(target.codegen(), "kernel"), *rest)


NestedCompiler = _Deferring if numba.version_info.short <= LAST_NUMBA_TRIED else Compiler

"""Load an entry point's machine code, compiling it first if no earlier run has."""

import ctypes
from collections.abc import Callable
from struct import Struct
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm

from .arguments import ENTRY, Kind, MachineCode, word_codes
from .cache import keep, recall
from .fingerprint import fingerprint

# ctypes releases the interpreter's lock during a call, so kernels run side by side on threads.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.c_void_p)


def load(function: FunctionType, kind: Kind, on_compiling: Callable[[], None]) -> "Loaded":
    """The machine code of a function for one kind of arguments."""
    name = f"{function.__name__.strip('_')}-{fingerprint(function, kind)}"
    code = recall(name)
    if code is None:
        on_compiling()
        from .numba_internals import compile_entry

        keep(name, code := compile_entry(function, kind))
    return Loaded(function.__name__, code, kind)


class Loaded:
    """Machine code in memory, called with the words of its arguments."""

    def __init__(self, name: str, code: MachineCode, kind: Kind) -> None:
        self._name, self._entry = name, _Entry(_link(code.object_file))
        self._arguments = Struct("=" + "".join(word_codes(kind)))
        self._is_tuple, codes = code.returns.startswith("("), code.returns.strip("()")
        self._results = Struct("=" + codes.replace("?", "?7x"))
        self._room = ctypes.c_int64 * len(codes)

    def __call__(self, words: list[Any]) -> Any:
        room = self._room()
        if self._entry(self._arguments.pack(*words), room):
            raise RuntimeError(f"the kernel {self._name} failed; NUMBA_DISABLE_JIT=1 shows why")
        results = self._results.unpack(room)
        return results if self._is_tuple else results[0] if results else None


def _link(object_file: bytes) -> int:
    """The address of an object file's entry, which stays valid until the process ends."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    address = int(engine.get_function_address(ENTRY))
    engine.detach()
    return address

"""Compile an entry point to an object file. All that leans on Numba's private parts is here.

| what is borrowed | why |
|---|---|
| the `_nrt=False` option | no reference counting, which would cost more than the search does |
| a `JITCodeLibrary` that only links | Numba would optimise each kernel again in each caller |
| the calling convention and data model | to call a kernel from C, with no Python wrapper |
| the `noalias` flag, and a pass on call types | for the promises of a `tight_entry_point` |
| the target machine | so that `NUMBA_CPU_NAME` and its like keep their meaning |

`tests/mining/test_numba_internals.py` names whichever of these a new Numba has changed.
"""

from collections.abc import Iterator
from copy import copy
from functools import cache
from itertools import count
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir import SetItem
from numba.core.typed_passes import NoPythonSupportedFeatureValidation

from .arguments import ENTRY, Kind, MachineCode, is_tuple
from .fingerprint import is_tight, names_in, source_of

_WORD = ir.IntType(64)
_NUMBER_TYPES = {"?": types.boolean, "q": types.int64, "d": types.float64}
#: Where NumPy's `PyArrayObject` keeps these pointers, in words after the Python object's header.
_DATA, _SHAPE, _STRIDES = 0, 2, 3


class _LinkingLibrary(JITCodeLibrary):
    """Collects the LLVM code of a kernel and its callees, and does nothing more with it."""

    @property
    def codegen(self) -> Any:
        """With no code in memory, there is nothing to tell where its Python globals are."""
        codegen: Any = copy(self._codegen)
        codegen.set_env = lambda name, environment: None
        return codegen

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Left to `_object_file`."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkingCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkingLibrary(self.state.targetctx.codegen(), "kernel")


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    """Take every array index as unsigned, which spares each access a test for a negative one."""

    _name = "vplatoon_unsigned_indices"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for node, signature in list(state.calltypes.items()):
            if isinstance(node, SetItem) or getattr(node, "op", None) == "getitem":
                array, index, *value = signature.args
                if isinstance(array, types.Array) and isinstance(index, types.Integer):
                    del state.calltypes[node]
                    state.calltypes[node] = signature.replace(args=(array, types.uintp, *value))
        return True


class _TightCompiler(_LinkingCompiler):
    """For the kernels of a `tight_entry_point`."""

    def define_pipelines(self) -> list[Any]:
        (passes,) = super().define_pipelines()
        passes.add_pass_after(_UnsignedIndices, NoPythonSupportedFeatureValidation)
        passes.finalize()
        return [passes]


class _TightEntryCompiler(_TightCompiler):
    """For the `tight_entry_point` itself, whose arrays never overlap."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags.noalias = True


def compile_entry(function: FunctionType, kind: Kind) -> MachineCode:
    """The machine code of a function, for arguments of the given kind."""
    with global_compiler_lock:
        compiler: Any = _TightEntryCompiler if is_tight(function) else _LinkingCompiler
        dispatcher, signature = _dispatcher(function, compiler), tuple(map(_type_of, kind[1:]))
        dispatcher.compile(signature)
        compiled = dispatcher.overloads[signature]
        module, returns = _c_entry(compiled, kind)
        module.link_in(compiled.library._final_module, preserve=True)
        return MachineCode(returns, _object_file(module, compiled.target_context.codegen()._tm))


@cache
def _dispatcher(function: FunctionType, compiler: Any) -> Any:
    """A Numba function made from a twin of the source, in whose globals its callees are too."""
    scope = dict(function.__globals__)
    for_callees = _TightCompiler if compiler is _TightEntryCompiler else compiler
    for name in names_in(function.__code__):
        if callee := source_of(scope.get(name)):
            scope[name] = _dispatcher(callee, for_callees)
    twin = FunctionType(function.__code__, scope, function.__name__, function.__defaults__)
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(  # type: ignore[call-overload]
        twin, forceinline=True, error_model="numpy", pipeline_class=compiler, **options
    )


def _type_of(kind: Kind) -> Any:
    if isinstance(kind, str):
        return _NUMBER_TYPES[kind]
    if is_tuple(kind):
        return types.BaseTuple.from_types([_type_of(item) for item in kind[1:]], kind[0])
    dtype, dimensions, is_contiguous = kind
    return types.Array(numba.from_dtype(dtype), dimensions, "C" if is_contiguous else "A")


def _c_entry(compiled: Any, kind: Kind) -> tuple[Any, str]:
    """A module whose `ENTRY` unpacks the arguments' words, calls the kernel and stores results."""
    context, signature = compiled.target_context, compiled.signature
    module = context.create_module(ENTRY)
    shape = ir.FunctionType(ir.IntType(32), [_WORD.as_pointer()] * 2)
    entry = ir.Function(module, shape, ENTRY)
    builder, (arguments, results) = ir.IRBuilder(entry.append_basic_block()), entry.args
    words = (_word(builder, arguments, place) for place in count())
    values = [_unpacked(context, builder, words, type) for type in signature.args]
    kernel = context.declare_function(module, compiled.fndesc)
    returned = signature.return_type
    status, result = context.call_conv.call_function(
        builder, kernel, returned, signature.args, values
    )
    is_several, codes = isinstance(returned, types.BaseTuple), ""
    for place, type in enumerate(returned if is_several else [returned] * (returned != types.none)):
        codes += "?" if type == types.boolean else "d" if type in types.real_domain else "q"
        value = builder.extract_value(result, place) if is_several else result
        value = context.cast(
            builder, value, type, types.float64 if codes[-1] == "d" else types.int64
        )
        builder.store(builder.bitcast(value, _WORD), builder.gep(results, [_WORD(place)]))
    builder.ret(builder.zext(status.is_error, shape.return_type))
    return llvm.parse_assembly(str(module)), f"({codes})" if is_several else codes


def _unpacked(context: Any, builder: Any, words: Iterator[Any], type: Any) -> Any:
    """The value of one argument, from its words."""
    if isinstance(type, types.Tuple | types.UniTuple | types.NamedTuple | types.NamedUniTuple):
        items = [_unpacked(context, builder, words, item) for item in type.types]
        return context.make_tuple(builder, type, items)
    if type == types.float64:
        return builder.bitcast(next(words), ir.DoubleType())
    if not isinstance(type, types.Array):
        return builder.trunc(next(words), context.get_value_type(type))
    fields = builder.add(next(words), _WORD(object.__basicsize__))
    array = context.make_array(type)(context, builder)
    data = builder.inttoptr(_word(builder, fields, _DATA), array.data.type)
    shape, strides = (
        [_word(builder, _word(builder, fields, field), axis) for axis in range(type.ndim)]
        for field in (_SHAPE, _STRIDES)
    )
    size = context.get_abi_sizeof(context.get_data_type(type.dtype))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


def _word(builder: Any, address: Any, place: int) -> Any:
    words = builder.inttoptr(address, _WORD.as_pointer()) if address.type == _WORD else address
    return builder.load(builder.gep(words, [_WORD(place)]))


def _object_file(module: Any, machine: Any) -> bytes:
    """Optimise the whole entry point at once, and make sure that it needs nothing of Numba's."""
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != ENTRY:
            value.linkage = "internal"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    for value in (*module.functions, *module.global_variables):
        if value.name.startswith("numba.dynamic") or (
            value.is_declaration and value.name.startswith(("numba", "NRT", "Py", "_Py", ".numba"))
        ):
            raise TypeError(f"a kernel may not use what needs Numba at run time: {value.name}")
    return bytes(machine.emit_object(module))

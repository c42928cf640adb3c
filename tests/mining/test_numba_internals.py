"""What `vplatoon/mining/native/numba_internals.py` borrows. A failure here means Numba changed."""

import math
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags
from numba.core.registry import cpu_target

from vplatoon.mining.compiling import kernel, tight_entry_point
from vplatoon.mining.layout import record
from vplatoon.mining.native.arguments import flatten
from vplatoon.mining.native.loading import Loaded
from vplatoon.mining.native.numba_internals import compile_entry

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="the compiler is off")

CONTEXT = cpu_target.target_context
LIBRARY = JITCodeLibrary(CONTEXT.codegen(), "probe")
BORROWED = {
    "a code library": (
        LIBRARY,
        "_optimize_functions _optimize_final_module _finalize_final_module _finalized "
        "_final_module _codegen codegen",
    ),
    "the code generator": (CONTEXT.codegen(), "_tm _data_layout set_env"),
    "the target context": (
        CONTEXT,
        "create_module declare_function call_conv cast make_tuple make_array populate_array",
    ),
    "the compiler's flags": (Flags(), "noalias"),
    "the target's options": (cpu_target.options, "_nrt no_cpython_wrapper forceinline"),
}


@pytest.mark.parametrize("owner", BORROWED)
def test_numba_still_has_what_is_borrowed(owner):
    value, names = BORROWED[owner]
    missing = [name for name in names.split() if not hasattr(value, name)]
    assert not missing, (
        f"in Numba {numba.__version__}, {owner} lacks these: mend numba_internals.py"
    )


def run(function, *arguments):
    kind = flatten(arguments, words := [])
    return Loaded(function.__name__, compile_entry(function, kind), kind)(words)


class Bundle(NamedTuple):
    records: np.ndarray
    grid: np.ndarray
    span: tuple


@kernel
def _corner(grid):
    return grid[grid.shape[0] - 1, grid.shape[1] - 1]


@kernel
def _everything(bundle, strided, scale, is_on):
    bundle.records[1].b = bundle.span[1] - bundle.span[0]
    return _corner(bundle.grid), strided[2] * math.log10(scale), not is_on, bundle.records[0].a


def test_every_kind_of_value_passes_in_and_out():
    records = np.array([(-7, 0), (0, 0)], record(a="i4", b="i8"))
    bundle = Bundle(records, np.arange(6, dtype="u1").reshape(2, 3), (np.int32(-2), 2**40))
    assert run(_everything, bundle, np.arange(9.0)[::-3], 100.0, False) == (5, 4.0, True, -7)
    assert records["b"].tolist() == [0, 2**40 + 2]


def test_a_tight_entry_point_is_compiled_on_its_promises():
    def back(values, place):
        values[place] += 1
        return values[place]

    whole = np.array([10, 20, 30, 40])
    assert run(back, whole[1:], -1) == 41
    # Breaking the promise where it does no harm shows that the test for it is gone.
    assert run(tight_entry_point(back).__wrapped__, whole[1:], -1) == 11


def test_an_error_in_a_kernel_is_raised():
    assert run(lambda place: (5, 6)[place], 1) == 6
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        run(lambda place: (5, 6)[place], 2)


def test_code_that_would_need_numba_to_run_is_refused():
    with pytest.raises(TypeError, match="needs Numba at run time"):
        run(lambda x: np.random.random() * x, 2.0)


BESIDE = """
import numba, numpy as np
from tests.mining.test_numba_internals import run
def total(values):
    result = 0
    for value in values:
        result += abs(value) + min(value, 1)
    return result
print(run(total, np.arange(3)), numba.njit(lambda n: np.arange(n).sum() + min(n, 1))(3))
"""


def test_a_programs_own_numba_code_is_not_disturbed(pytestconfig):
    command = [sys.executable, "-c", BESIDE]
    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert done.stdout == "5 4\n", done.stderr

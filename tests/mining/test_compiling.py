import os
import subprocess
import sys
from collections import namedtuple
from contextlib import nullcontext
from unittest.mock import Mock

import numpy as np
import pytest

from vplatoon.live import warming
from vplatoon.live.engine import engine, open_platoons
from vplatoon.mining import batch
from vplatoon.mining.layout import record
from vplatoon.mining.native import cache
from vplatoon.mining.native.arguments import MachineCode, flatten
from vplatoon.mining.native.fingerprint import fingerprint

#: Makes the interpreter check what a `tight_entry_point` promises.
STRICT = """
import itertools, numpy as np
from vplatoon.mining import compiling

class Strict(np.ndarray):
    def __getitem__(self, index):
        assert (min(index) if isinstance(index, tuple) else index) >= 0
        return np.asarray(self)[index]
    def __setitem__(self, index, value):
        assert (min(index) if isinstance(index, tuple) else index) >= 0
        np.asarray(self)[index] = value

def strict(value, arrays):
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(strict(item, arrays) for item in value)
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return value.view(Strict)
    return value

def checked(function):
    def call(*arguments):
        arguments = strict(arguments, arrays := [])
        assert not any(np.may_share_memory(*two) for two in itertools.combinations(arrays, 2))
        return function(*arguments)
    return compiling.entry_point(call)

compiling.tight_entry_point = checked
"""
INTERPRETED = """
from tests.mining.scenes import wandering_group
from vplatoon.live.engine.engine import Engine
from vplatoon.mining.batch import mine_table
from vplatoon.model import Params, Sighting
from vplatoon.table import SightingTable
for seed in range(16):
    table, params = wandering_group(seed, steps=8)
    (engine := Engine("default", params)).add(table)
    for found in (mine_table(table, params).platoons, *engine.finish()):
        print(list(found))
# These are enough platoons for their ids and JSON to come from kernels.
table = SightingTable.of(Sighting(number, number // 2, 0) for number in range(64))
params = Params(m=2, k=1)
(engine := Engine("default", params)).add(table)
print(mine_table(table, params).platoons.json_lines(), next(engine.finish()).json_lines())
"""


def test_kernels_agree_with_the_compiler_off(capsys, pytestconfig):
    """The interpreter checks every index, which compiled code does not."""
    exec(INTERPRETED, {})
    interpreted = subprocess.run(
        [sys.executable, "-c", STRICT + INTERPRETED],
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
    )
    assert interpreted.stdout == capsys.readouterr().out, interpreted.stderr


@pytest.fixture
def cache_folder(monkeypatch, tmp_path):
    (tmp_path / "a-file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(cache, "cache_folder", cache.cache_folder.__wrapped__)
    return cache.cache_folder


def test_the_cache_falls_back_and_then_does_without(cache_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a-file"))
    assert cache_folder().is_relative_to(tmp_path / "tmp")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "a-file"))
    assert cache_folder() is None
    cache.keep("name", MachineCode("q", b"code"))
    assert cache.recall("name") is None


def test_damaged_code_is_never_loaded(cache_folder):
    cache.keep("name", code := MachineCode("(qd)", b"some\ncode"))
    assert cache.recall("name") == code
    whole = (path := cache_folder() / "name").read_bytes()
    for damaged in (b"", whole[:-1], whole.replace(b"some", b"same")):
        path.write_bytes(damaged)
        assert cache.recall("name") is None


KERNELS = """
import numpy as np
from vplatoon.mining.compiling import kernel
LIMIT, TABLE, UNUSED = 5, np.array([1, 2]), 0
@kernel
def callee(x): return x + LIMIT * TABLE[0] + 3  # a comment
@kernel
def unrelated(x): return x - 1
@kernel
def entry(x): return callee(x)
"""


def named(source, *arguments):
    exec(source, scope := {"__name__": "kernels"})
    return fingerprint(scope["entry"], flatten(arguments, []))


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("x + LIMIT", "x - LIMIT", True),
        ("+ 3", "+ 4", True),
        ("= 5", "= 6", True),
        ("[1, 2]", "[2, 2]", True),
        ("x - 1", "x - 2", False),
        ("]), 0", "]), 1", False),
        ("a comment", "another\n\n", False),
    ],
)
def test_an_edit_recompiles_only_what_it_reaches(old, new, matters):
    assert old in KERNELS
    assert (named(KERNELS.replace(old, new), 1) != named(KERNELS, 1)) == matters


def test_each_kind_of_argument_has_its_own_code():
    pair, swapped = namedtuple("pair", "a b"), namedtuple("pair", "b a")
    ints, records = np.zeros(4, "i8"), [record(a="i4", b="i4"), record(b="i4", a="i4")]
    values = [1, 1.0, True, ints, ints[::2], ints.reshape(2, 2), ints.astype("i4"), (1, 2)]
    values += [pair(1, 2), swapped(1, 2), *(np.zeros(1, kind) for kind in records)]
    assert len({named(KERNELS, value) for value in values}) == len(values)


WARM = """
import sys
from vplatoon.live.engine import engine
from vplatoon.mining import batch
engine.warm_up(print), batch.warm_up(print)
print("numba" in sys.modules)
"""


def test_a_warm_start_neither_compiles_nor_imports_numba():
    engine.warm_up(), batch.warm_up()
    run = subprocess.run([sys.executable, "-c", WARM], capture_output=True, text=True)
    assert run.stdout == "False\n", run.stderr


ASIDE = """
import os, sys
from vplatoon.mining.compiling import entry_point
from vplatoon.mining.native import aside, loading

def twice(x): return 2 * x
def thrice(x): return 3 * x
twice, thrice = entry_point(twice), entry_point(thrice)
def elsewhere(): twice(1)

def main():
    aside.cores = lambda: 2
    with aside.compiled_aside(elsewhere):
        thrice(1)
    loading.keep = None  # Compiling anything more would fail.
    print(twice(4), thrice(4))
"""


def test_another_process_compiles_meanwhile(tmp_path):
    (tmp_path / "kernels.py").write_text(ASIDE)
    env = {**os.environ, "PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", "import kernels; kernels.main()"]
    run = subprocess.run(command, env=env, capture_output=True, text=True)
    assert run.stdout == "8 12\n", run.stderr


def test_the_tick_loop_is_left_to_the_other_process(monkeypatch):
    """If this process needed it before the wait, both would compile it."""
    monkeypatch.setattr(open_platoons, "run_ticks", None)
    monkeypatch.setattr(engine, "_fire_a_tick", Mock())
    monkeypatch.setattr(engine, "compiled_aside", lambda _: nullcontext())
    warming.warm_up()
    engine._fire_a_tick.assert_called_once()

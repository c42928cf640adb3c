import os
import subprocess
import sys

import pytest

from vplatoon.mining import compiling

INTERPRETED = """
from tests.mining.scenes import ids, wandering_group
from tests.live.test_engine import all_at_once, closed
from vplatoon.mining.batch import mine_table
for seed in range(25):
    table, params = wandering_group(seed, steps=8)
    print(ids(mine_table(table, params).platoons), ids(closed(all_at_once(table, params))))
"""


def test_kernels_agree_with_the_compiler_off(capsys, pytestconfig):
    """The interpreter checks every index, which compiled code does not."""
    exec(INTERPRETED, {})
    interpreted = subprocess.run(
        [sys.executable, "-c", INTERPRETED],
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
    )
    assert interpreted.stdout == capsys.readouterr().out, interpreted.stderr


@pytest.fixture
def cache_folder(monkeypatch, tmp_path):
    (tmp_path / "mining").mkdir()
    (tmp_path / "a-file").touch()
    monkeypatch.setattr(compiling, "_PACKAGE", tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    return compiling._cache_folder.__wrapped__


def test_editing_any_kernel_changes_the_cache(cache_folder, tmp_path):
    callee = tmp_path / "mining" / "callee.py"
    callee.write_text("@kernel\ndef f(): return 1")
    before = cache_folder()
    assert cache_folder() == before
    callee.write_text("@kernel\ndef f(): return 2")
    assert cache_folder() != before


def test_the_cache_falls_back_and_then_does_without(cache_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a-file"))
    assert cache_folder().is_relative_to(tmp_path / "tmp")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "a-file"))
    assert cache_folder() is None

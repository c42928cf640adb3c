"""Installed outside the checkout, from a wheel and from a git URL, the demo runs.

By default the package alone is installed, offline: it borrows this environment's libraries and
leaves the kernels uncompiled. With VPLATOON_INSTALL=full it goes into a new environment.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from tests.deploy.sources import PACKAGES, ROOT, package_files

FULL = os.environ.get("VPLATOON_INSTALL") == "full"
DEMO = ["demo"] if FULL else ["demo", "--duration", "300", "--speed", "0"]


def call(*command, **how):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **how)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The project as it stands, less what git ignores, committed to a new repository."""
    copy = tmp_path_factory.mktemp("repository")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    for folder in PACKAGES:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    # The user's own settings may sign commits or run hooks, and a hook's may name another index.
    env = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        call(*git, *step, env=env)
    return copy


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built by way of a source archive, so that a file missing from either is noticed."""
    folder = tmp_path_factory.mktemp("dist")
    offline = [] if FULL else ["--no-isolation"]
    call(sys.executable, "-m", "build", *offline, "--outdir", folder, repository, cwd=folder)
    return next(folder.glob("*.whl"))


def install(source, folder):
    """Returns the command that runs the installed program, and its environment."""
    if FULL:
        call(sys.executable, "-m", "venv", folder)
        call(folder / "bin" / "pip", "install", source)
        return [folder / "bin" / "vplatoon"], {"XDG_CACHE_HOME": str(folder / "cache")}
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--no-cache-dir"]
    call(sys.executable, "-m", "pip", "install", *offline, "--target", folder, source)
    # -S skips the hook of the editable install, which would make up for a missing module.
    paths = [str(folder), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    env = {"PYTHONPATH": os.pathsep.join(paths), "NUMBA_DISABLE_JIT": "1"}
    return [sys.executable, "-S", folder / "bin" / "vplatoon"], env


def test_the_wheel_holds_both_packages_whole_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {Path(name) for name in archive.namelist() if ".dist-info/" not in name}
    assert names == set(package_files())


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_once_installed(origin, wheel, repository, tmp_path):
    source = wheel if origin == "wheel" else f"git+{repository.as_uri()}"
    program, env = install(source, tmp_path / "installed")
    output = call(*program, *DEMO, cwd=tmp_path, env=env)
    alerts = [json.loads(line) for line in output.splitlines()]
    assert any(alert["type"] == "closed" and len(alert["objects"]) >= 3 for alert in alerts)
    assert alerts[-1]["type"] == "end"

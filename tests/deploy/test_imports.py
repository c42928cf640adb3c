"""Imports run one way, and reach only what is declared and pinned."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from importlib.util import resolve_name

import pytest

from tests.deploy.sources import PACKAGES, ROOT, package_files

BASE = {"model", "table", "times", "errors", "collector", "safe_text", "versioned"}
#: A part may import the parts on the lines below its own, and the base is one whole.
LAYERS = [
    {"vplatoon_stream"},
    {"cli"},
    {"vplatoon"},
    {"api"},
    {"study", "web"},
    {"archive"},
    {"outputs"},
    {"incidents"},
    {"inputs"},
    {"live"},
    {"mining"},
    BASE,
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
KAFKA = {"kafka", "aiokafka", "faust", "mode"}


def imported(source, package):
    """The full name of all that a module imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def part_of(name):
    top, second, *_ = [*name.split("."), ""]
    return second if top == "vplatoon" and second in DEPTH else top


def allowed(importer, name):
    source, target = part_of(importer), part_of(name)
    if target in KAFKA:
        return source == "vplatoon_stream"
    if target not in DEPTH or target == source or target in BASE:
        return True
    return DEPTH[target] > DEPTH[source]


def canonical(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


@pytest.fixture(scope="module")
def imports():
    return {
        (".".join(name.with_suffix("").parts), target)
        for name, path in package_files().items()
        if name.suffix == ".py"
        for target in imported(path.read_bytes(), ".".join(name.parent.parts))
    }


@pytest.fixture(scope="module")
def project():
    return tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_every_part_has_its_layer():
    modules = [name for name in package_files() if name.suffix == ".py"]
    parts = {name.with_suffix("").parts[1] for name in modules if name.parts[0] == "vplatoon"}
    assert parts - {"__init__"} <= set(DEPTH)


def test_imports_run_one_way(imports):
    assert sorted(pair for pair in imports if not allowed(*pair)) == []


@pytest.mark.parametrize(
    ("package", "source"),
    [
        ("vplatoon.mining", "def late():\n    from ..live.engine import Engine"),
        ("vplatoon.mining", "from .. import live"),
        ("vplatoon.live", "from vplatoon import mine"),
        ("vplatoon.study", "from ..web import board"),
        ("vplatoon.cli", "import vplatoon_stream.main"),
        ("vplatoon.inputs", "from kafka import KafkaConsumer"),
    ],
)
def test_an_import_the_wrong_way_would_be_seen(package, source):
    (name,) = imported(source, package)
    assert not allowed(f"{package}.module", name)


def test_every_imported_library_is_declared(imports, project):
    declared = set(
        map(canonical, project["dependencies"] + project["optional-dependencies"]["archive"])
    )
    libraries = {name.partition(".")[0] for _, name in imports}
    libraries -= {*sys.stdlib_module_names, *PACKAGES.values()}
    makers = packages_distributions()
    assert "numba" in libraries
    assert {lib for lib in libraries if declared.isdisjoint(map(canonical, makers[lib]))} == set()


def test_every_declared_library_is_pinned(project):
    pins = (ROOT / "constraints.txt").read_text().splitlines()
    assert [pin for pin in pins if not re.fullmatch(r"[\w.-]+==[\w.]+", pin)] == []
    declared = project["dependencies"] + project["optional-dependencies"]["dev"]
    assert set(map(canonical, declared)) <= set(map(canonical, pins))

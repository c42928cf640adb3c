"""Imports run one way, and reach only what is declared and pinned."""

import ast
import re
import sys
import tomllib
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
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
#: The same for the parts of `vplatoon_stream`.
SERVICE_LAYERS = [{"main"}, {"commands"}, {"archiving"}, {"worker"}, {"client"}, {"wire"}]
SERVICE_DEPTH = {part: depth for depth, layer in enumerate(SERVICE_LAYERS) for part in layer}
MOST_FILES = 15
KAFKA = {"kafka", "aiokafka", "faust", "mode"}
WEB = {"aiohttp", "html"}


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
    if importer.startswith("vplatoon_stream.worker.tasks") and (
        target in KAFKA
        or name.startswith(("vplatoon_stream.worker.runtime", "vplatoon_stream.client"))
    ):
        return False
    if target in KAFKA:
        return source == "vplatoon_stream"
    if target in WEB:
        return source in ("web", "vplatoon_stream")
    if source == target == "vplatoon_stream":
        upper, lower = (SERVICE_DEPTH.get(each.split(".")[1], -1) for each in (importer, name))
        return lower >= upper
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
    parts = {name.with_suffix("").parts[1] for name in modules if name.parts[0] != "vplatoon"}
    assert parts - {"__init__"} <= set(SERVICE_DEPTH)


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
        ("vplatoon.incidents", "from aiohttp import web"),
        ("vplatoon_stream.client", "from ..worker import options"),
        ("vplatoon_stream.worker.tasks", "import aiokafka"),
        ("vplatoon_stream.worker.tasks", "from ..runtime.outbox import Outbox"),
    ],
)
def test_an_import_the_wrong_way_would_be_seen(package, source):
    (name,) = imported(source, package)
    assert not allowed(f"{package}.module", name)


def circle(imports):
    """Some modules that import each other in a circle, or None. Late imports count too."""
    modules = {importer.removesuffix(".__init__") for importer, _ in imports}
    needs = defaultdict(set)
    for importer, name in imports:
        module = name if name in modules else name.rpartition(".")[0]
        needs[importer.removesuffix(".__init__")].add(module)
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_modules_import_each_other_in_a_circle(imports):
    assert circle(imports) is None


def test_a_circle_would_be_seen():
    assert set(circle({("a", "b.Name"), ("b", "c"), ("c", "a.name")})) == {"a", "b", "c"}


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for name, path in package_files().items():
        for node in ast.parse(path.read_bytes()).body if name.suffix == ".py" else ():
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(str(name))
    assert {name: files for name, files in places.items() if len(files) > 1} == {}


def test_no_folder_is_crowded():
    files = [
        *package_files().values(),
        *ROOT.glob("tests/**/*.py"),
        *ROOT.glob("benchmarks/**/*.py"),
    ]
    counts = Counter(path.parent for path in files if path.name != "__init__.py")
    assert {str(folder): count for folder, count in counts.items() if count > MOST_FILES} == {}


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

"""What all commands share: where options come from, and how failures end."""

import subprocess
import sys
from typing import Annotated

import pytest
import typer

import vplatoon
from vplatoon.cli import app, console
from vplatoon.cli.options.common import StreamOptions
from vplatoon.errors import InputError, VPlatoonError
from vplatoon_stream import main


@pytest.fixture
def probe():
    """Runs a command that only records its options."""
    seen = {}

    def record(
        mining: StreamOptions,
        names: Annotated[list[str] | None, typer.Option("--name")] = None,
        loud: bool = False,
    ):
        seen.update(params=mining.params(), names=names, loud=loud)

    def run(*arguments):
        status = app.run(["record", *map(str, arguments)], lambda on: on.command()(record))
        return seen if status == 0 else status

    return run


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "vplatoon.toml").write_text(text)
        return tmp_path / "vplatoon.toml"

    return write


def test_the_command_line_beats_a_variable_which_beats_the_file(probe, config, monkeypatch):
    path = config("m = 4\nk = 4\nd = 4\neps = 4\n[record]\neps = 4.5\nmax-gap = inf")
    monkeypatch.setenv("VPLATOON_M", "5")
    monkeypatch.setenv("VPLATOON_K", "5")
    params = probe("-m", 6, "--config", path)["params"]
    assert (params.m, params.k, params.d, params.eps) == (6, 5, 4, 4.5)
    assert params.max_gap == float("inf")


def test_keys_and_variables_are_named_after_the_flag(probe, config, monkeypatch):
    monkeypatch.setenv("VPLATOON_CONFIG", str(config("name = [7, 'x']\nloud = true")))
    assert (probe()["names"], probe()["loud"]) == (["7", "x"], True)
    monkeypatch.setenv("VPLATOON_NAME", "a b")
    assert probe()["names"] == ["a", "b"]


def test_one_file_serves_several_commands(probe, config):
    assert probe("--config", config("threads = 2\n[mine]\nm = 9"))["params"].m == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("latness = 5", "no command has the option 'latness'; did you mean 'lateness'?"),
        ("[record]\nthreads = 2", "record has no option 'threads'"),
        ("[mien]\nm = 2", "there is no command 'mien'; did you mean 'mine'?"),
        ("m = [2]", "m must be a single value"),
        ("m = true", "(set in the config file)"),
        ("m = 2.5", "(set in the config file)"),
        ("m =", "is not valid TOML"),
    ],
)
def test_a_wrong_config_file_is_one_line(probe, config, capsys, text, message):
    assert probe("--config", config(text)) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_config_file_in_a_code_page_is_refused_at_its_line(probe, tmp_path, capsys):
    (path := tmp_path / "old.toml").write_text('m = 2\nsite = "süd"\n', "cp1252")
    assert probe("--config", str(path)) == 2
    assert "old.toml, line 2 is not UTF-8" in capsys.readouterr().err


def test_a_wrong_variable_is_named(probe, capsys, monkeypatch):
    monkeypatch.setenv("VPLATOON_MAX_GAP", "soon")
    assert probe() == 2
    assert "(set by VPLATOON_MAX_GAP)" in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments", [["-m", 1], ["--eps", "nan"], ["--evry", 1], ["--config", "x"]]
)
def test_bad_usage_is_one_line(probe, capsys, arguments):
    assert probe(*arguments) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), err[:7]) == ("", 1, "error: ")


@pytest.mark.parametrize(
    ("failure", "status", "said"),
    [
        (VPlatoonError("no\x1b[2J\nway"), 1, "error: no\\x1b[2J\\nway\n"),
        (InputError("unreadable"), 2, "error: unreadable\n"),
        (OSError(28, "No space left on device"), 1, "error: No space left on device\n"),
        (MemoryError(), 1, "error: out of memory\n"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_failures_have_their_statuses(capsys, failure, status, said):
    def fail():
        raise failure

    assert app.run(["fail"], lambda on: on.command()(fail)) == status
    assert capsys.readouterr().err == said


def test_version(capsys):
    assert main.run(["--version"]) == 0
    assert capsys.readouterr().out == f"vplatoon {vplatoon.__version__}\n"


def test_every_command_has_help(capsys):
    assert main.run([]) == 0
    listed = capsys.readouterr().out.partition("Commands:\n")[2].splitlines()
    names = [line.split()[0] for line in listed]
    assert {"demo", "mine", "stream", "worker", "replay", "alerts", "dashboard"} <= set(names)
    for name in names:
        assert main.run([name, "--help"]) == 0
        assert "--config" in capsys.readouterr().out


def test_help_imports_nothing_heavy():
    code = "from vplatoon_stream.main import run, sys; run(['--help']); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "vplatoon.cli.commands.mine" in modules
    assert not {"numpy", "numba", "pyarrow", "faust", "kafka", "aiohttp", "rich"} & set(modules)


@pytest.mark.parametrize(
    ("terminal", "shown"), [(True, "\r\x1b[Kmining [######"), (False, "mining: 25%\n")]
)
def test_progress_shows_only_on_long_work(capsys, monkeypatch, terminal, shown):
    times = iter([0, 0.01, 6, 6])
    monkeypatch.setattr(console, "monotonic", lambda: next(times))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with console.progress("mining") as update:
        update(0.1)
        update(0.25)
    assert capsys.readouterr().err.startswith(shown)

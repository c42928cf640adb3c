"""Running commands from a test."""

import json
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from io import BytesIO, StringIO, TextIOWrapper
from queue import Queue
from threading import Thread
from typing import NamedTuple

from vplatoon_stream.main import run

#: Long enough for a first compile on a loaded machine. Only a failure waits this long.
PATIENCE = 180
#: Tests that a shell runs in the background would otherwise pass on an ignored SIGINT.
_MAIN = (
    "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    "from vplatoon_stream.main import main; main()"
)


class Done(NamedTuple):
    status: int
    out: str
    err: str

    def records(self, type=None):
        records = map(json.loads, self.out.splitlines())
        return [record for record in records if type in (None, record.get("type"))]


def command(*arguments):
    """Run `vplatoon` in this process."""
    out, err = TextIOWrapper(BytesIO(), "utf-8", newline=""), StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = run([str(argument) for argument in arguments])
    out.seek(0)
    return Done(status, out.read(), err.getvalue())


@contextmanager
def process(*arguments):
    """Run `vplatoon` as a process of its own, on pipes."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    line = [sys.executable, "-c", _MAIN, *map(str, arguments)]
    with subprocess.Popen(line, text=True, **pipes) as child:
        try:
            yield child
        finally:
            child.kill()


def line_reader(pipe):
    """A function that gives the pipe's next line, or fails instead of hanging."""
    lines = Queue()
    Thread(target=lambda: [*map(lines.put, pipe), lines.put("")], daemon=True).start()
    return lambda: lines.get(timeout=PATIENCE)


def write_csv(path, rows, header="object,camera,enter"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))
    return path

"""Time whole processes, in turn."""

import os
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import median

LAUNCHER = Path(__file__).with_name("launcher.py")
VPLATOON = Path(sys.executable).with_name("vplatoon")
MEGABYTE = 10**6

Command = Sequence[object]


class Failed(Exception):
    """A run broke or gave a wrong answer, so its time means nothing."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failed(otherwise)


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    stdout: Path  # Written over by the next run.
    stderr: str


@dataclass(frozen=True)
class Timing:
    """The median time and the highest peak memory of repeated runs."""

    runs: Sequence[Run]

    @property
    def seconds(self) -> float:
        return median(run.seconds for run in self.runs)

    @property
    def megabytes(self) -> float:
        return max(run.megabytes for run in self.runs)

    def __str__(self) -> str:
        times = sorted(run.seconds for run in self.runs)
        spread = f" ({times[0]:.3g}–{times[-1]:.3g})" if len(times) > 1 else ""
        return f"{self.seconds:.3g} s{spread}, {self.megabytes:,.0f} MB"


@dataclass(frozen=True)
class Bench:
    """Where runs happen, and how often."""

    folder: Path
    repeats: int = 3
    timeout: float = 1800

    def run(
        self,
        command: Command,
        *,
        status: int = 0,
        feed: Path | None = None,
        limit: int = 0,
        env: Mapping[str, str] | None = None,
    ) -> Run:
        """Run to the given exit `status`, with `feed` piped in and `limit` bytes of addresses."""
        report, stdout = self.folder / "report", self.folder / "stdout"
        launch = [sys.executable, "-IS", LAUNCHER, report, self.timeout, limit, *command]
        plain = {key: value for key, value in os.environ.items() if "VPLATOON_" not in key}
        # An installed package has its bytecode, so a checkout must be allowed to keep its own.
        plain.pop("PYTHONDONTWRITEBYTECODE", None)
        with ExitStack() as stack:
            cat = feed and stack.enter_context(
                subprocess.Popen(["cat", feed], stdout=subprocess.PIPE)
            )
            done = subprocess.run(
                [str(word) for word in launch],
                stdin=cat.stdout if cat else subprocess.DEVNULL,
                stdout=stack.enter_context(stdout.open("wb")),
                stderr=subprocess.PIPE,
                cwd=self.folder,
                env={**plain, **(env or {})},
            )
        stderr = done.stderr.decode(errors="replace")
        name, last_words = Path(str(command[0])).name, stderr.strip().rpartition("\n")[2]
        require(done.returncode == 0, f"{name} did not start: {last_words}")
        ended, seconds, peak = map(float, report.read_text().split())
        require(seconds < self.timeout, f"{name} gave no answer in {self.timeout:g} s")
        require(ended == status, f"{name} ended with status {ended:g}, not {status}: {last_words}")
        return Run(seconds, peak / MEGABYTE, stdout, stderr)

    def alternate(self, *contenders: Callable[[], Run]) -> list[Timing]:
        """Run each in turn, round after round, so that a slow spell costs them all alike."""
        rounds = [[contender() for contender in contenders] for _ in range(self.repeats)]
        return [Timing(runs) for runs in zip(*rounds, strict=True)]

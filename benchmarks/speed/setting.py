"""What every benchmark is given, and the table row that it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..measure import VPLATOON, Bench, Command, Run, Timing
from .cases import Answer, Case, answer, records, require_same


class Row(NamedTuple):
    work: str
    ours: object = ""
    against: object = ""
    result: str = ""
    target: str = ""
    verdict: str = ""
    checked: str = ""


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def compared(ours: Timing, theirs: Timing | None, peer: str, factor: float) -> Row:
    """A row for a target of so many times another program's speed."""
    target = f"{factor:g}× the speed"
    if theirs is None:
        return Row("", ours, target=target, verdict=f"{peer} was not given")
    ratio = theirs.seconds / ours.seconds
    return Row("", ours, f"{peer}: {theirs}", f"{ratio:,.1f}×", target, verdict(ratio >= factor))


@dataclass(frozen=True)
class Setting:
    bench: Bench
    data: Path
    max_growth: Path | None = None
    cp_tree: Path | None = None
    release: Path | None = None
    city: int = 1_000_000
    history: int = 10_000_000

    @property
    def programs(self) -> list[Path]:
        """Our `vplatoon`, and then the release's if it was given."""
        return [VPLATOON, self.release] if self.release else [VPLATOON]

    def case(self, name: str) -> Case:
        return Case.named(name, self.data)

    def vplatoon(self, *arguments: object, **how: Any) -> Run:
        return self.bench.run([VPLATOON, *arguments], **how)

    def mined(self, *arguments: object) -> Answer:
        """What `vplatoon mine` finds: the check on a stream that has no reference answer."""
        return answer(records(self.vplatoon("mine", *arguments).stdout))

    def wanted(self, case: Case) -> tuple[Answer, str]:
        """A case's answer and its source: the reference, or else `mine`, at best the release's."""
        if case.expected:
            return answer(records(case.expected)), "the reference"
        run = self.bench.run([self.programs[-1], "mine", case.input, *case.options])
        return answer(records(run.stdout)), "the release" if self.release else "`mine`"

    def exact(self, command: Command, wanted: Answer, **how: Any) -> Callable[[], Run]:
        """A contender whose every run must give the wanted answer."""

        def run() -> Run:
            done = self.bench.run(command, **how)
            require_same(answer(records(done.stdout)), wanted)
            return done

        return run

    def two_sightings(self) -> Path:
        path = self.bench.folder / "two.csv"
        path.write_text("object,camera,enter\na,gate,0\nb,gate,1\n")
        return path

    def warm_up(self) -> None:
        """Fill the compile caches."""
        for program in self.programs:
            for command in ("mine", "stream"):
                self.bench.run([program, command, self.two_sightings()])

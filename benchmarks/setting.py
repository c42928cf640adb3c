"""What every benchmark is given, and the table row that it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .cases import Answer, Case, answer, records, require_same
from .measure import VPLATOON, Bench, Command, Run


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


@dataclass(frozen=True)
class Setting:
    bench: Bench
    data: Path
    max_growth: Path | None = None
    cp_tree: Path | None = None
    city: int = 1_000_000

    def case(self, name: str) -> Case:
        return Case.named(name, self.data)

    def vplatoon(self, *arguments: object, **how: Any) -> Run:
        return self.bench.run([VPLATOON, *arguments], **how)

    def mined(self, *arguments: object) -> Answer:
        """What `vplatoon mine` finds: the check on a stream that has no reference answer."""
        return answer(records(self.vplatoon("mine", *arguments).stdout))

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
        """Fill the compile cache."""
        for command in ("mine", "stream"):
            self.vplatoon(command, self.two_sightings())

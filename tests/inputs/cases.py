"""Small files in the shapes that vendors and cities publish, and the right result for each.

`convoy` is one platoon of three vehicles past three cameras, `none` is no platoon, and `says WORD`
is a message that names the cause with that word.
"""

import csv
import shlex
from pathlib import Path
from typing import NamedTuple

SAMPLES = Path(__file__).with_name("samples")


class Case(NamedTuple):
    path: Path
    options: list[str]
    right: str

    def check(self, status, platoons, said):
        if self.right.startswith("says"):
            advice = [line for line in said.splitlines() if " sightings" not in line]
            assert any(self.right.split()[1] in line for line in advice), said
            return
        assert status == 0, said
        assert "rejected" not in said
        found = [([name[-5:] for name in each["objects"]], len(each["route"])) for each in platoons]
        assert found == ([(["41ZZA", "52ZZB", "63ZZC"], 3)] if self.right == "convoy" else []), self


with (SAMPLES / "cases.csv").open() as _file:
    CASES = {
        Path(row["file"]).name: Case(
            SAMPLES / row["file"], shlex.split(row["options"]), row["right"]
        )
        for row in csv.DictReader(_file)
    }

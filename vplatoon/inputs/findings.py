"""What a reading has found out, beside the sightings."""

from collections import Counter
from collections.abc import Callable, Mapping

from ..model import Reject

REPEAT = "repeated read"
#: A feed of junk must not fill the memory, or the log.
_MOST_NOTES = 50
_MOST_LAYOUTS = 8


class Findings:
    """Why records were skipped, and which columns or formats were used. Notes go out once each."""

    def __init__(self, notify: Callable[[str], None] = lambda _: None) -> None:
        self.notify = notify
        #: By reason. A repeated read is counted here too, though its pass is a sighting.
        self.reasons: Counter[str] = Counter()
        self.layouts: list[str] = []
        #: Sightings that `--since` or `--until` left out.
        self.outside = 0
        #: Sightings that are held back just now.
        self.waiting = 0
        #: Whether a layout is told at once, for a feed whose summary may never come.
        self.announces = False
        self._noted: set[str] = set()

    @property
    def skipped(self) -> int:
        """How many records, or objects in them, rightly held no sighting."""
        return self.reasons.total() - self.reasons[REPEAT]

    def skip(self, counts: Mapping[str, int]) -> None:
        """Count what was passed over, by its reason."""
        for reason, count in counts.items():
            if count:
                self.reasons[reason] += count

    def use(self, layout: str) -> bool:
        """Record the columns or the format that gave sightings. True if that is news."""
        if layout in self.layouts or len(self.layouts) >= _MOST_LAYOUTS:
            return False
        self.layouts.append(layout)
        if self.announces:
            self.notify(f"reading {layout}")
        return True

    def note(self, text: str, topic: str | None = None) -> None:
        """Tell the user, unless this text or another on its `topic` has been told."""
        if (topic or text) not in self._noted and len(self._noted) < _MOST_NOTES:
            self._noted.add(topic or text)
            self.notify(text)

    def why_skipped(self) -> str:
        """Such as "6 faces, 1 parked car"."""
        counts = (pair for pair in self.reasons.most_common() if pair[0] != REPEAT)
        plurals = {"person": "people"}
        return ", ".join(
            f"{count:,} {reason if count == 1 else plurals.get(reason, reason + 's')}"
            for reason, count in counts
        )


class ReadingLog:
    """The base of an `on_reject` that also wants the `findings`, for its summary."""

    def __init__(self) -> None:
        self.findings = Findings()

    def __call__(self, reject: Reject) -> None:
        raise NotImplementedError

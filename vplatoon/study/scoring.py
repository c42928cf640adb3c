"""Precision, recall and F1 of found platoons against true ones, by the paper's rule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..errors import InputError
from ..model import Platoon
from ..times import MICROS
from .assignment import heaviest_matching
from .defaults import THRESHOLD
from .identity import Identities


class Score(NamedTuple):
    """Of `found` platoons, `correct` match a true one. Of `true` ones, `recalled` are matched."""

    found: int
    true: int
    correct: int
    recalled: int

    @property
    def precision(self) -> float:
        return self.correct / self.found if self.found else float(not self.true)

    @property
    def recall(self) -> float:
        return self.recalled / self.true if self.true else float(not self.found)

    @property
    def f1(self) -> float:
        total = self.precision + self.recall
        return 2 * self.precision * self.recall / total if total else 0.0

    def figures(self) -> dict[str, float]:
        ratios = {name: round(getattr(self, name), 6) for name in ("precision", "recall", "f1")}
        return self._asdict() | ratios


def score(
    found: Sequence[Platoon],
    truth: Sequence[Platoon],
    identities: Identities | None = None,
    *,
    threshold: float = THRESHOLD,
    one_to_one: bool = False,
) -> Score:
    """Two platoons match if the intersection over union of their objects, and that of their time
    spans, both exceed `threshold`. A platoon may match several, unless `one_to_one`.
    """
    if not 0 <= threshold < 1:
        raise InputError(f"threshold must be at least 0 and below 1: {threshold}")
    matches = list(_matches(found, truth, identities, Fraction(str(threshold))))
    if one_to_one:
        matches = list(heaviest_matching((*match, 1) for match in matches).items())
    correct, recalled = ({match[side] for match in matches} for side in (0, 1))
    return Score(len(found), len(truth), len(correct), len(recalled))


def _matches(
    found: Sequence[Platoon],
    truth: Sequence[Platoon],
    identities: Identities | None,
    threshold: Fraction,
) -> Iterator[tuple[int, int]]:
    # Whole numbers throughout, since 4 of 5 objects must not exceed 0.8 by a rounding error.
    above, below = threshold.as_integer_ratio()
    with_object: dict[tuple[str, object], list[int]] = defaultdict(list)
    for number, platoon in enumerate(truth):
        for name in platoon.objects:
            with_object[platoon.site, name].append(number)
    spans = [_span(platoon) for platoon in truth]
    for number, platoon in enumerate(found):
        objects = identities.objects_of(platoon) if identities else frozenset(platoon.objects)
        start, end = _span(platoon)
        sharing = {other for name in objects for other in with_object.get((platoon.site, name), ())}
        for other in sorted(sharing):
            true_start, true_end = spans[other]
            overlap = min(end, true_end) - max(start, true_start)
            cover = max(end, true_end) - min(start, true_start)
            if cover and overlap * below <= cover * above:
                continue
            shared = len(objects.intersection(truth[other].objects))
            union = len(platoon.objects) + len(truth[other].objects) - shared
            if shared * below > union * above:
                yield number, other


def _span(platoon: Platoon) -> tuple[int, int]:
    return round(platoon.start * MICROS), round(platoon.end * MICROS)

"""A site's running totals, which outlive its miner."""

from typing import NamedTuple

import msgspec

from .time.lateness import Shortfall


class Counts(NamedTuple):
    """Totals: sent = accepted + duplicate + late + future + held.

    A repeat counts as accepted until its tick fires. `held` sightings await their verdict, and
    `forced` is how often the buffer was full.
    """

    sent: int
    accepted: int
    duplicate: int
    late: int
    future: int
    held: int
    forced: int


class Totals(msgspec.Struct):
    """What a site has counted. `admitted` includes the duplicates, and the late but `repaired`."""

    sent: int = 0
    admitted: int = 0
    late: int = 0
    future: int = 0
    forced: int = 0
    shortfall: Shortfall = msgspec.field(default_factory=Shortfall)
    duplicate: int = 0
    repaired: int = 0
    overloads: int = 0
    #: The `seq` of its last alert.
    seq: int = 0

    def counts(self) -> Counts:
        """What became of the sightings."""
        held = self.sent - self.admitted - self.late - self.future
        accepted = self.admitted - self.duplicate
        return Counts(
            self.sent, accepted, self.duplicate, self.late, self.future, held, self.forced
        )

    def plus(self, **more: int) -> "Totals":
        """These totals with more added to some of them."""
        sums = {name: getattr(self, name) + number for name, number in more.items()}
        return msgspec.structs.replace(self, **sums)

    def plus_counts(self, counts: Counts) -> "Totals":
        """These totals with another miner's sightings added."""
        more = counts._asdict()
        del more["held"]
        return self.plus(admitted=more.pop("accepted") + counts.duplicate, **more)

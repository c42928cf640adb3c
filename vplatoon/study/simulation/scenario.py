"""What the simulator is asked for. Light to import, since the command line shows its defaults."""

from dataclasses import dataclass
from typing import Literal, get_args

from ...errors import InputError
from ...model import DEFAULT_SITE, to_id
from ...times import to_micros
from ..defaults import check_range

Ids = Literal["fresh", "returning", "fleet"]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A city and its traffic. `miss` and `switch` change what is seen, never what is driven."""

    seed: int = 0
    cameras: int = 144
    #: The mean number of background vehicles on the road at once.
    vehicles: int = 120
    #: Planted groups an hour, and the ranges of their members and of their steps together.
    platoons: float = 12.0
    group_size: tuple[int, int] = (3, 6)
    group_steps: tuple[int, int] = (5, 14)
    #: The share of planted groups that form in mid-trip, from members that come by other roads.
    midtrip: float = 0.0
    #: Groups with fixed members that each drive a route of their own twice a day.
    regulars: int = 0
    #: The chance, at each pass, that it is missed, and that the vehicle gets a new id from there.
    miss: float = 0.05
    switch: float = 0.0
    #: fresh: an id makes one trip. returning: a fixed population takes turns. fleet: the
    #: background vehicles never stop, and the planted groups are visitors with fresh ids.
    ids: Ids = "fresh"
    start: float = 1_767_254_400.0
    site: str = DEFAULT_SITE

    def __post_init__(self) -> None:
        check_range("seed", self.seed, 0, 2**63)
        check_range("cameras", self.cameras, 4, 1_000_000)
        check_range("vehicles", self.vehicles, 0, 1_000_000)
        check_range("platoons", self.platoons, 0, 100_000)
        check_range("midtrip", self.midtrip, 0, 1)
        check_range("regulars", self.regulars, 0, 10_000)
        check_range("miss", self.miss, 0, 0.99)
        check_range("switch", self.switch, 0, 1)
        check_range("the smallest group", self.group_size[0], 2, 100)
        check_range("the largest group", self.group_size[1], self.group_size[0], 100)
        check_range("the fewest steps", self.group_steps[0], 1, 1000)
        check_range("the most steps", self.group_steps[1], self.group_steps[0], 1000)
        if self.ids not in get_args(Ids):
            raise InputError(f"ids must be one of {', '.join(get_args(Ids))}: {self.ids}")
        if not self.vehicles and not self.platoons and not self.regulars:
            raise InputError("the city is empty: raise vehicles or platoons above 0")
        to_micros(self.start)
        to_id(self.site, "site")

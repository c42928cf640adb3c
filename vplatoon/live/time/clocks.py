"""The same vote on running clocks: while time passes, each camera's reading runs on by as much.

That keeps a sparse feed from waiting for the next cameras to speak.
"""

from collections.abc import Iterable

import numpy as np

from ...mining.layout import Array
from ...times import FOREVER
from .polls import Polls, heard, seats, tallied
from .vote import WINDOW, Poll, quorum_of

#: Up to so many sightings, a replay's last camera is believed even among several sources.
_FEW_SIGHTINGS = 100


def let_pass(polls: Polls, micros: int, silent: bool) -> None:
    """Age the readings. Unless the time was `silent`, those taken during it count as new."""
    for poll in (polls.pooled, *polls.sources.values()):
        ages = poll.cameras["age"]
        np.minimum(ages + micros, FOREVER // 4, out=ages)
        if not silent:
            ages[poll.cameras["heard"] > tallied(poll, "aged")] = 0
        poll.tally["aged"] = poll.tally["count"]


def silence(polls: Polls) -> int:
    """How long ago the last sighting came."""
    return int(heard(polls.site)["age"].min())


def agreed_now(polls: Polls, waited_for: Iterable[Poll]) -> int:
    """The time that the site's quorum has reached, and most cameras heard lately on each source."""
    lately = [_clocks(heard(poll, lately=True)) for poll in (polls.site, *waited_for)]
    return min(_quorum(polls.site), *(int(clocks[(len(clocks) - 1) // 2]) for clocks in lately))


def last_heard(poll: Poll, now: int) -> int:
    """The time of a poll's last sighting, less the lead of a clock that is ahead of `now`."""
    cameras = heard(poll)
    return int(np.minimum(cameras["reading"], now - cameras["age"]).max())


def last_trusted(polls: Polls, now: int, lateness: int) -> int:
    """The latest reading of a camera whose clock is within the lateness of `now`, or behind."""
    cameras = heard(polls.site)
    return int(cameras["reading"][cameras["reading"] + cameras["age"] <= now + lateness].max())


def is_replay(polls: Polls, now: int) -> bool:
    """Whether the last sightings came in good order, and faster than they happened.

    Then the last cameras lead the others only because the feed stopped there. On a feed that comes
    in real time, or out of order, a lead is a fault.
    """
    lately = heard(polls.site, lately=True)
    tallies = [poll.tally[0] for poll in polls.sources.values()]
    in_order = all(not each.disorder or each.count - each.disorder >= WINDOW for each in tallies)
    return in_order and bool(now - _clocks(lately)[0] >= np.ptp(lately["age"]))


def after_replay(polls: Polls, now: int, group: int, eps: int, leg: int) -> int:
    """The clock of the last camera to see a `group` within `eps`, if it leads by at most `leg`."""
    sources = list(polls.sources.values())
    if len(sources) > 1 and tallied(polls.site, "count") > _FEW_SIGHTINGS:
        return now
    now, rows = max(now, _quorum(polls.site)), np.concatenate([seats(poll) for poll in sources])
    codes = np.unique(rows["camera"])
    cameras = polls.site.cameras[codes]
    near = np.abs(cameras["reading"][:, None] - rows["enter"]) <= eps
    sizes = (near & (codes[:, None] == rows["camera"])).sum(axis=1)
    clocks = _clocks(cameras[sizes >= min(group, WINDOW)])
    return int(clocks[clocks <= now + leg].max(initial=now))


def _clocks(cameras: Array) -> Array:
    return np.sort(cameras["reading"] + cameras["age"])


def _quorum(site: Poll) -> int:
    clocks = _clocks(heard(site))
    return int(clocks[-quorum_of(len(clocks))])

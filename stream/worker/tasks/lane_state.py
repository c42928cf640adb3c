"""The stored forms of a lane."""

import msgspec

from vplatoon.live.miner import SiteMiner
from vplatoon.live.outcomes import ignore
from vplatoon.live.sites import Sites
from vplatoon.live.totals import Counts
from vplatoon.model import Params
from vplatoon.versioned import Versioned, decode_versioned

from .feed import FeedState
from .messages import Tune
from .telling import TellerState

VERSION = 2


class LaneSnapshot(Versioned):
    """The fields are those of `Lane`."""

    epoch: int | None
    clock: float
    read: dict[int, int]
    rejects: int
    refused: int
    expired: int
    sites: bytes
    feeds: dict[str, FeedState]
    tuning: Tune
    teller: TellerState


class _EarlierV1(msgspec.Struct):
    seq: int
    counts: Counts


class _SiteV1(msgspec.Struct):
    miner: bytes
    feed: FeedState
    earlier: _EarlierV1


class _LaneV1(msgspec.Struct):
    """It has no `version`, and keeps a miner for every site that it ever had."""

    params: Params
    epoch: int | None
    clock: float
    read: dict[int, int]
    rejects: int
    refused: int
    expired: int
    sites: dict[str, _SiteV1]


def decode(data: bytes) -> LaneSnapshot:
    """A lane's snapshot of any version."""
    if "version" in msgspec.msgpack.decode(data, type=dict[str, msgspec.Raw]):
        return decode_versioned(data, {VERSION: LaneSnapshot}, "the lane's state")
    old = msgspec.msgpack.decode(data, type=_LaneV1)
    sites = Sites(old.params, ignore)
    for saved in old.sites.values():
        miner = SiteMiner.resume(saved.miner, ignore)
        miner.add_earlier(saved.earlier.seq, saved.earlier.counts)
        sites.adopt(miner, is_running=saved.feed.run is not None)
    feeds = {site: saved.feed for site, saved in old.sites.items()}
    kept = old.epoch, old.clock, old.read, old.rejects, old.refused, old.expired
    return LaneSnapshot(VERSION, *kept, sites.snapshot(), feeds, Tune(), TellerState())

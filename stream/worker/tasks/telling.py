"""A lane's incidents: a tracker for each running site, and a number for all that it tells."""

from collections.abc import Iterator

import msgspec

from vplatoon.incidents.tracker import IncidentTracker
from vplatoon.live.outcomes import Outcome
from vplatoon.mining.columns.alerts import END
from vplatoon.model import Params

from .messages import Tune
from .outputs import Told

_encode = msgspec.json.Encoder().encode


class TellerState(msgspec.Struct):
    """`told` is each site's last `seq`. A site that is not there goes on from `forgotten`."""

    told: dict[str, int] = {}
    forgotten: int = 0
    trackers: dict[str, bytes] = {}


class Teller:
    """Tells what `vplatoon stream --incidents` would, or nothing if incidents are off."""

    def __init__(self, state: TellerState, tuning: Tune, params: Params) -> None:
        self._state, self._params = TellerState(state.told, state.forgotten), params
        self._min_score, self._ignore = tuning.min_score, frozenset(tuning.ignore)
        self._trackers: dict[str, IncidentTracker] = {}
        if tuning.min_score is not None:
            for site, snapshot in state.trackers.items():
                self._tracker(site).restore(snapshot)

    def state(self) -> TellerState:
        """What a new teller needs to go on from here, with the same options or others."""
        trackers = {site: tracker.snapshot() for site, tracker in self._trackers.items()}
        return msgspec.structs.replace(self._state, trackers=trackers)

    def told(self, site: str) -> int:
        """The `seq` of a site's last record."""
        return self._state.told.get(site, self._state.forgotten)

    def follow(self, outcome: Outcome) -> Iterator[Told]:
        """Take a site's next outcome. The records that it gives are made as they are read."""
        site, news = outcome.site, []
        if self._min_score is not None and len(outcome.accepted):
            self._tracker(site).observe(outcome.accepted, outcome.marks)
        if self._min_score is not None and outcome.alerts:
            news = self._tracker(site).announce(outcome.alerts)
            if outcome.alerts.kind[-1] == END:
                del self._trackers[site]
        first = self.told(site) + 1
        if news:
            self._state.told[site] = first + len(news) - 1
        return (Told(site, seq, _encode(each)) for seq, each in enumerate(news, first))

    def forget(self, site: str) -> None:
        """Keep nothing of a site that has ended, except that its numbers are taken."""
        self._state.forgotten = max(self._state.forgotten, self._state.told.pop(site, 0))

    def _tracker(self, site: str) -> IncidentTracker:
        if site not in self._trackers:
            self._trackers[site] = IncidentTracker(
                min_score=self._min_score or 0.0, ignore=self._ignore, params=self._params
            )
        return self._trackers[site]

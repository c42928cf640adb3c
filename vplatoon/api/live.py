"""Mine a live feed."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Self, Unpack

from ..inputs.frames import as_table
from ..model import Alert, ParamOptions, Params
from .arguments import OnReject, Record, Sightings

if TYPE_CHECKING:
    from ..live.health.reports import CameraHealth
    from ..live.outcomes import Outcome, Refusal
    from ..live.totals import Counts


class LiveMiner:
    """Takes the sightings of any sites as they come, and returns alerts. It reads no clock.

    Each late or future sighting is handed to `on_reject`. Without one, the first of each kind
    gives a warning. Use a miner from one thread at a time.
    """

    def __init__(
        self, *, on_reject: OnReject | None = None, **options: Unpack[ParamOptions]
    ) -> None:
        from ..live.sites import Sites

        # The miner finishes its step before any of the caller's code can run, and perhaps raise.
        self._outcomes: list[Outcome] = []
        self._sites = Sites(Params(**options), self._outcomes.append)
        self._on_reject = on_reject
        self._warned: set[str] = set()

    @property
    def params(self) -> Params:
        """The parameters in force."""
        return self._sites.params

    def push(self, sightings: Record | Sightings) -> list[Alert]:
        """Take one sighting or many. If any is invalid, raise `InputError` and take none."""
        self._sites.push(as_table(sightings))
        return self._alerts()

    def pass_time(self, seconds: float, site: str | None = None) -> list[Alert]:
        """Say that a site, or every site, has sent nothing for so many more seconds."""
        self._sites.pass_time(seconds, site)
        return self._alerts()

    def end(self, site: str | None = None) -> list[Alert]:
        """Mine and close all of a site, or of every site. It may then start again."""
        self._sites.end(site)
        return self._alerts()

    def counts(self) -> Counts:
        """What became of the sightings so far."""
        return self._sites.counts()

    def advice(self) -> list[str]:
        """For each site with many late sightings, the settings that would have kept them."""
        return self._sites.advice()

    def cameras(self) -> list[CameraHealth]:
        """The health of every camera, by site and name."""
        return [camera for site in self._sites.cameras().values() for camera in site]

    def snapshot(self) -> bytes:
        """The whole state, parameters included."""
        return self._sites.snapshot()

    @classmethod
    def resume(
        cls, snapshot: bytes, *, on_reject: OnReject | None = None, repair: float | None = None
    ) -> Self:
        """A miner that goes on with the very alerts that the snapshotted one would have given.

        `repair` is the one parameter that may change on the way.
        """
        miner = cls(on_reject=on_reject)
        miner._sites = miner._sites.resume(snapshot, miner._outcomes.append)
        if repair is not None:
            miner._sites.set_repair(repair)
        return miner

    def _alerts(self) -> list[Alert]:
        steps = self._outcomes.copy()
        self._outcomes.clear()
        for step in steps:
            for refusal in step.refusals:
                self._hand_back(refusal)
        return [alert for step in steps if step.alerts for alert in step.alerts]

    def _hand_back(self, refusal: Refusal) -> None:
        if self._on_reject is not None:
            for reject in refusal.rejects():
                self._on_reject(reject)
        elif refusal.reason not in self._warned:
            self._warned.add(refusal.reason)
            text = f"{refusal.reason} sightings are not mined; see counts(), or pass on_reject"
            warnings.warn(text, RuntimeWarning, stacklevel=4)

"""Warnings about sightings that are each valid, and together cannot be what was meant."""

import unicodedata

import numpy as np

from ..table import Labels, SightingTable
from ..times import MICROS
from .findings import Findings

#: Fewer sightings than this show nothing.
_FEWEST = 3
#: A live feed is judged once it has so many sightings over so long, or so much else and none.
_LIVE_SIGHTINGS, _LIVE_TIME, _LIVE_SKIPPED = 30, 1800 * MICROS, 100
_MOST_REMEMBERED = 100_000
_GLANCE = 10_000
_SITES_APART = (
    "and sites never share a platoon; if the site column names places, ignore it with "
    "--columns site= or --site NAME"
)


class _Pairing:
    """Whether each of some ids, or each pair of them, has only ever been seen with one camera."""

    def __init__(self) -> None:
        self.holds = True
        self.cameras: dict[tuple[str, ...], str] = {}

    def observe(self, cameras: Labels, *ids: Labels) -> None:
        if not self.holds:
            return
        keys, count = ids[0].codes, len(ids[0].names)
        if len(ids) > 1 and len(ids[1].names) > 1:
            distinct, keys = np.unique(
                keys.astype(np.int64) << 32 | ids[1].codes, return_inverse=True
            )
            count = len(distinct)
        row_of = np.full(count, -1)
        row_of[keys] = np.arange(len(keys))
        self.holds = bool((cameras.codes[row_of[keys]] == cameras.codes).all())
        if self.holds:
            rows, known = row_of[row_of >= 0], self.cameras
            learn = known.get if len(known) > _MOST_REMEMBERED else known.setdefault
            names = zip(*(each.take(rows).tolist() for each in ids), strict=True)
            pairs = zip(names, cameras.take(rows).tolist(), strict=True)
            self.holds = all(learn(name, camera) == camera for name, camera in pairs)


class Survey:
    """Looks over all the sightings of an input. One that `is_part` of a feed may lack cameras."""

    def __init__(self, findings: Findings, is_part: bool = False) -> None:
        self._findings, self._is_part = findings, is_part
        self._objects, self._sites, self._visits = _Pairing(), _Pairing(), _Pairing()
        self._names: dict[str, set[str]] = {"camera": set(), "site": set()}
        self._spellings: dict[tuple[str, str], str] = {}
        self._count, self._first, self._last = 0, 0, 0

    def observe(self, table: SightingTable) -> None:
        """Take in more sightings. Names that are nearly the same are pointed out at once."""
        if not len(table):
            return
        self._first = self._first if self._count else int(table.enter[0])
        self._count, self._last = self._count + len(table), int(table.enter[-1])
        # A sound input is known by its first rows.
        for part in (table.take(slice(_GLANCE)), table.take(slice(_GLANCE, None))):
            self._objects.observe(part.camera, part.object)
            self._sites.observe(part.camera, part.site)
            self._visits.observe(part.camera, part.object, part.site)
        for role, labels in (("camera", table.camera), ("site", table.site)):
            known = self._names[role]
            if len(known) < _MOST_REMEMBERED and not known.issuperset(labels.names):
                for name in [name for name in labels.trimmed().names if name not in known]:
                    known.add(name)
                    self._compare(role, name)

    def _compare(self, role: str, name: str) -> None:
        folded = unicodedata.normalize("NFKC", name).casefold()
        bare = "".join(c for c in " ".join(folded.split()) if unicodedata.category(c) != "Cf")
        if (other := self._spellings.setdefault((role, bare), name)) != name:
            look_alike = unicodedata.normalize("NFC", other) == unicodedata.normalize("NFC", name)
            spell = ascii if look_alike else repr
            self._findings.note(
                f"warning: the {role} names {spell(other)} and {spell(name)} differ only in case, "
                f"spacing or Unicode form, and count as two {role}s; if they are one, rename them"
            )

    def check_so_far(self) -> None:
        """For a live feed, which may never end: judge it once it has shown enough."""
        is_long = self._count >= _LIVE_SIGHTINGS and self._last - self._first >= _LIVE_TIME
        if is_long or (not self._count and self._findings.skipped >= _LIVE_SKIPPED):
            self.conclude(" so far")
        if is_long:
            self._objects.holds = self._sites.holds = self._visits.holds = False

    def conclude(self, when: str = "") -> None:
        """Warn of whatever leaves no room for a platoon."""
        findings, sites = self._findings, self._sites.cameras
        if not self._count and findings.skipped:
            why = findings.why_skipped()
            findings.note(f"warning: every record{when} was skipped: {why}", "skipped")
        if self._count < _FEWEST:
            return
        if self._sites.holds and len(sites) > 1:
            findings.note(f"warning: every site has one camera{when}, {_SITES_APART}", "sites")
        elif self._visits.holds and not self._objects.holds:
            problem = f"no object is seen at two cameras of one site{when}"
            findings.note(f"warning: {problem}, {_SITES_APART}", "sites")
        elif self._sites.holds and not self._is_part:
            findings.note(
                f"warning: every sighting{when} is at one camera, {next(iter(sites.values()))!r}; "
                "check the column for the camera, or give the other cameras' inputs too",
                "sites",
            )
        elif self._objects.holds and not self._sites.holds:
            findings.note(
                f"warning: every object is seen once{when}, or at only one camera, so the ids may "
                "number rows, events or each camera's own tracks; name the vehicle with "
                "--columns plate=NAME or object=NAME, or with --plate-label",
                "objects",
            )

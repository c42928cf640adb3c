"""What some ticks did to the answer, before it is made into alerts.

Making alerts has a fixed cost and needs the platoons' ids. Changes are cheap to make, to compare
and to collect, so those of many short runs can become one table of alerts.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...mining.columns.alerts import CLOSED, PLATOON, RETRACTED, AlertTable
from ...mining.columns.platoons import PlatoonTable
from ...mining.columns.ragged import offsets_of
from ...mining.layout import Array
from ...table import Labels, Rows
from . import watch

#: A kind of change besides those of `watch`: the platoons dropped by it are retracted.
WITHDRAWN = 3

_ALERT_KINDS = np.zeros(WITHDRAWN + 1, np.int8)
_ALERT_KINDS[[watch.BORN, watch.CLOSED, WITHDRAWN]] = PLATOON, CLOSED, RETRACTED


class Changes(NamedTuple):
    """Events in their order. Each is about a `row` of `platoons`, whose `keys` tell them apart.

    A `REPLACED` event belongs to the `BORN` or `WITHDRAWN` event that is `by` places after it.
    """

    kind: Array
    tick: Array
    row: Array
    by: Array
    platoons: PlatoonTable
    keys: Array

    @classmethod
    def concat(cls, parts: Sequence["Changes"]) -> "Changes":
        if len(parts := [part for part in parts if len(part.kind)]) < 2:
            return parts[0] if parts else NO_CHANGES
        tables = {id(part.platoons): part for part in parts}
        starts = dict(
            zip(tables, np.cumsum([0, *(len(p.keys) for p in tables.values())]), strict=False)
        )
        shift = np.repeat([starts[id(p.platoons)] for p in parts], [len(p.kind) for p in parts])
        kind, tick, row, by = (np.concatenate([p[column] for p in parts]) for column in range(4))
        platoons = PlatoonTable.concat([part.platoons for part in tables.values()])
        keys = np.concatenate([part.keys for part in tables.values()])
        return cls(kind, tick, row + shift, by, platoons, keys)

    def take(self, events: Rows) -> "Changes":
        """Some of the events, with all of the platoons. None of them may be `REPLACED`."""
        columns = self.kind[events], self.tick[events], self.row[events], self.by[events]
        return Changes(*columns, self.platoons, self.keys)

    def as_kind(self, kind: int, tick: int) -> "Changes":
        """The same platoons in events of one kind, at one tick."""
        count = len(self.kind)
        return Changes(np.full(count, kind), np.full(count, tick), *self[2:])

    def alerts(self) -> AlertTable:
        """The alerts that tell these changes, not yet numbered."""
        is_used = np.zeros(len(self.keys), np.bool_)
        is_used[self.row] = True
        platoons, row = self.platoons, self.row
        if not is_used.all():
            platoons, row = platoons.take(is_used), (is_used.cumsum() - 1)[row]
        platoons = replace(platoons, objects=_own(platoons.objects), route=_own(platoons.route))
        is_told = self.kind != watch.REPLACED
        kind, dropped = _ALERT_KINDS[self.kind[is_told]], (~is_told).nonzero()[0]
        owners = (is_told.cumsum() - 1)[dropped + self.by[dropped]]
        return AlertTable(
            kind=kind,
            site=Labels(np.zeros(len(kind), np.int32), platoons.site.names[:1]),
            seq=np.zeros(len(kind), np.int64),
            as_of=self.tick[is_told],
            row=row[is_told],
            platoons=platoons,
            ids=platoons.id[row[dropped][owners.argsort(kind="stable")]],
            id_offsets=offsets_of(np.bincount(owners, minlength=len(kind))),
        )


def _own(labels: Labels) -> Labels:
    """The column with a short list of names, in place of the engine's, which grows."""
    codes, names = labels.trimmed()
    return Labels(codes, list(names))


_NONE = np.empty(0, np.int64)
NO_CHANGES = Changes(_NONE, _NONE, _NONE, _NONE, PlatoonTable.of(()), np.empty(0, np.uint64))

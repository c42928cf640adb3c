"""Changes on their way to becoming alerts. Those of many repairs are made into one table."""

from collections.abc import Sequence

from ...mining.columns.alerts import AlertTable
from ...model import Overload
from ..engine.changes import Changes
from ..engine.engine import Engine
from .reopened import Reopened
from .rewinding import tick_of

#: Changes are told once they hold this many passes, or at the end of a call.
_MOST_PASSES = 2**19
_NO_ALERTS = AlertTable.of(())


class UntoldChanges:
    """It is empty whenever a caller has control, so it is never stored."""

    def __init__(self) -> None:
        self.reopened = Reopened()
        self._changes: list[Changes] = []
        self._alerts: list[AlertTable] = []
        self._passes = 0

    @property
    def is_full(self) -> bool:
        return bool(self._alerts) or self._passes > _MOST_PASSES

    def put(
        self, engine: Engine, changes: Sequence[Changes], overloads: Sequence[Overload]
    ) -> None:
        """Add some changes, and the overloads at the engine's last tick."""
        self._changes += (each for each in changes if len(each.kind))
        self._passes += max((len(each.platoons.passes) for each in changes), default=0)
        if overloads:
            self.seal(engine, overloads)

    def seal(self, engine: Engine, overloads: Sequence[Overload] = ()) -> None:
        """Make the alerts for all that was put in, with the engine's next numbers."""
        alerts = _NO_ALERTS
        if self._changes or overloads:
            alerts = engine.tell(Changes.concat(self._changes), overloads)
            self._changes, self._passes = [], 0
        if alerts := self.amended(engine, alerts):
            self._alerts.append(alerts)

    def take(self, engine: Engine) -> list[AlertTable]:
        """Remove all the alerts up to the engine's last tick, as one table or none."""
        self.seal(engine)
        tables, self._alerts = self._alerts, []
        return [AlertTable.concat(tables)] if tables else []

    def amended(self, engine: Engine, alerts: AlertTable) -> AlertTable:
        """The engine's last alerts, for listeners who hold some platoons as closed already."""
        if not self.reopened.platoons:
            return alerts
        first, amended = engine.seq + 1 - len(alerts), self.reopened.amend(alerts, tick_of(engine))
        engine.seq = first + len(amended) - 1
        return amended.numbered(first)

"""The report: a data set's incidents in one self-contained page."""

from collections.abc import Sequence

from ..incidents.incident import Incident
from ..model import Overload, Params
from ..table import SightingTable
from ..times import MICROS
from .board import MAX_OVERLOADS
from .page import Positions, render_page
from .skipped import Paths

#: A report holds this many incidents at most, those that score highest, so that it opens quickly.
MAX_REPORTED = 20_000


def render_report(
    incidents: Sequence[Incident],
    table: SightingTable,
    params: Params,
    *,
    title: str,
    cameras: Positions | None = None,
    overloads: Sequence[Overload] = (),
    min_score: float = 0.0,
) -> str:
    shown = best_entries(incidents, table, params, MAX_REPORTED)
    facts = [
        f"{len(table):,} sightings",
        f"m={params.m}, k={params.k}, d={params.d}, eps={params.eps:g} s",
    ]
    if min_score:
        facts.append(f"scores of {min_score:g} or more")
    if len(shown) < len(incidents):
        facts.append(f"the {len(shown):,} highest scores of {len(incidents):,} incidents")
    span = (
        [int(table.enter.min()) / MICROS, int(table.enter.max()) / MICROS] if len(table) else None
    )
    return render_page(
        title,
        cameras,
        view="report",
        entries=shown,
        overloads=listed_overloads(overloads),
        facts=facts,
        span=span,
    )


def best_entries(
    incidents: Sequence[Incident], table: SightingTable | None, params: Params, most: int
) -> list[dict[str, object]]:
    """The incidents that score highest, as the page lists them.

    With the sightings, each also gets the cameras that its route skips.
    """
    paths = {site: Paths(rows) for site, rows in table.by_site()} if table else {}
    return [
        {
            "incident": each,
            "open": False,
            "skipped": paths[each.site].skipped(each, params.eps) if paths else [],
        }
        for each in sorted(incidents, key=lambda incident: -incident.score)[:most]
    ]


def listed_overloads(overloads: Sequence[Overload]) -> dict[str, object]:
    return {"count": len(overloads), "latest": list(overloads[:MAX_OVERLOADS])}

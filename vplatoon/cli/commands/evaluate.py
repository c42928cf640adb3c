"""`vplatoon evaluate`: score found platoons against the truth."""

import sys
from typing import TYPE_CHECKING, Annotated

from msgspec.structs import replace
from typer import Argument, Option

from ...errors import InputError
from ...model import Params, Platoon
from ...study.defaults import THRESHOLD, TOLERANCE
from .. import study_files
from ..console import progress, say
from ..options.common import FormatOption, MiningOptions, output_format
from ..options.inputs import FileOptions
from ..overloads import OverloadLog

if TYPE_CHECKING:
    from ...table import SightingTable

_EITHER = "Platoons or alerts as JSON Lines; or sightings, which are mined."
_BEHIND = "The sightings behind its platoons, to map ids and give IDF1."


def evaluate(
    found: Annotated[str, Argument(metavar="FOUND", help=_EITHER)],
    truth: Annotated[str, Argument(metavar="TRUTH", help="Likewise.")],
    mining: MiningOptions,
    files: FileOptions,
    threshold: study_files.ThresholdOption = THRESHOLD,
    one_to_one: Annotated[
        bool, Option("--one-to-one", help="Let each platoon match at most one other.")
    ] = False,
    truth_d: study_files.TruthDOption = None,
    found_sightings: Annotated[str | None, Option(metavar="FILE", help=_BEHIND)] = None,
    truth_sightings: Annotated[str | None, Option(metavar="FILE", help=_BEHIND)] = None,
    tolerance: study_files.ToleranceOption = TOLERANCE,
    format: FormatOption = None,
) -> None:
    """Score platoons against the truth: precision, recall, F1 and IDF1."""
    from ...outputs.results import write_rows
    from ...study.identity import match_identities
    from ...study.scoring import score

    params, reading = mining.params(), files.reading()
    sides = [study_files.read_either(name, reading) for name in (found, truth)]
    ours, theirs = (
        study_files.read_sightings([name], reading) if name else side
        for name, side in zip((found_sightings, truth_sightings), sides, strict=True)
    )
    identities = None
    if not isinstance(ours, list) and not isinstance(theirs, list):
        identities = match_identities(ours, theirs, tolerance)
    elif found_sightings or truth_sightings:
        raise InputError("mapping ids needs both --found-sightings and --truth-sightings")
    overloads = OverloadLog(params)
    mined = _platoons(sides[0], params, overloads)
    true = _platoons(sides[1], params if truth_d is None else replace(params, d=truth_d), overloads)
    result = score(mined, true, identities, threshold=threshold, one_to_one=one_to_one)
    row = result.figures() | {"idf1": identities and round(identities.idf1, 6)}
    write_rows([row], sys.stdout, output_format(format))
    if true and (strays := {p.site for p in mined} - {p.site for p in true}):
        say(f"the truth has no platoon in the site {min(strays)!r}, so none found there matches")
    elif identities and not identities.matched:
        say("no two sightings agree: check the cameras' names, the clocks and --tolerance")
    elif not identities and mined and true and _objects(mined).isdisjoint(_objects(true)):
        say("the two share no object: to map ids, give --found-sightings and --truth-sightings")
    overloads.conclude()


def _platoons(
    side: "list[Platoon] | SightingTable", params: Params, overloads: OverloadLog
) -> list[Platoon]:
    if isinstance(side, list):
        return side
    from ...mining.batch import mine_table, warm_up

    warm_up(say)
    with progress("mining") as update:
        result = mine_table(side, params, progress=update)
    for overload in result.overloads:
        overloads.add(overload)
    return list(result.platoons)


def _objects(platoons: list[Platoon]) -> set[tuple[str, str]]:
    return {(platoon.site, name) for platoon in platoons for name in platoon.objects}

"""Read platoons back from the JSON that `mine`, `stream` and `alerts` write."""

from pathlib import Path

import msgspec

from ..errors import InputError
from ..model import DEFAULT_SITE, Platoon, platoon_id, to_id
from ..times import MICROS, to_micros
from .files.source import InputFile
from .files.tables import open_table
from .messages.rows import ObjectRows
from .options import InputOptions


class _WrittenPlatoon(msgspec.Struct):
    objects: list[str | int]
    route: list[str | int]
    start: float | str
    end: float | str
    site: str = DEFAULT_SITE
    passes: tuple[tuple[float, ...], ...] = ()


def read_platoons(path: str | Path) -> list[Platoon]:
    """Of alerts, only the `closed` count. `id`, `site` and `passes` may be left out."""
    source, platoons = InputFile(path, InputOptions(format="json")), []
    rows = ObjectRows({}, source.options)
    for values, lines, flaws in open_table(source).messages(rows):
        for flaw in flaws:
            raise InputError(f"{source.where(flaw.line)}: {flaw.detail}; use --format jsonl output")
        for value, line in zip(values, lines, strict=True):
            if isinstance(value, dict) and value.get("type") in ("platoon", "overload", "end"):
                continue
            try:
                platoons.append(_platoon(msgspec.convert(value, _WrittenPlatoon)))
            except ValueError as error:
                raise InputError(f"{source.where(line)}: not a platoon: {error}") from None
    return platoons


def _platoon(stored: _WrittenPlatoon) -> Platoon:
    given = [to_id(name, "an object") for name in stored.objects]
    objects, route = tuple(sorted(given)), tuple(to_id(name, "a camera") for name in stored.route)
    start, end, site = to_micros(stored.start), to_micros(stored.end), to_id(stored.site, "site")
    if not objects or end < start or any(len(step) != len(given) for step in stored.passes):
        raise InputError("its objects, times and passes do not fit together")
    passes = tuple(
        tuple(time for _, time in sorted(zip(given, step, strict=True))) for step in stored.passes
    )
    identity = platoon_id(site, objects, route, start, end)
    return Platoon(identity, site, objects, route, start / MICROS, end / MICROS, passes)

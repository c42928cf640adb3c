"""Numbers and dates as people write them. Errors never quote the text, which may be a plate."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)

_NUMBER = re.compile(r"[+-]?(\d{1,25}\.?\d{0,40}|\.\d{1,40})([eE][+-]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([,. '’])\d{3})(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:^|[ T,_:]+|,? at |(?<=日))(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:([AP])\.?M\.?)?"
    r" ?(Z|UTC|GMT)? ?(?:([+-])(\d\d)(?::?(\d\d))?)?(?: UTC| ?\(?([A-Z]{3,5})\)?)?$",
    re.IGNORECASE | re.ASCII,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.:年](\d\d?)[-/.:月](\d\d?)日?|(\d{4})(\d\d)(\d\d)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])", re.ASCII)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH, _YEAR = r"(?P<month>[a-z]{3,9})\.?", r",?[-/ ](?P<year>\d{4}|\d\d)"
_NAMED = [re.compile(f"{a}[-/ ]{b}{_YEAR}", re.ASCII) for a, b in ((_DAY, _MONTH), (_MONTH, _DAY))]
_PLAIN_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[+-]\d\d:\d\d)?|\d{8}T\d{6}.*"
)
#: Other layouts, and the usual one for each: Axis's digits, and the form of `date` and of Java.
_REWRITES = (
    (re.compile(r"(\d{8})[ _-](\d\d)(\d\d)(\d\d)(\d{3})?"), r"\1 \2:\3:\4.\g<5>0"),
    (re.compile(r"([A-Za-z]{3} [A-Za-z]{3} \d\d?) ([\d:]{8}(?: \w{3,5})?) (\d{4})"), r"\1 \3 \2"),
)
_NO_TIME = "is not a number, or a date with a time of day and a known zone"


class Ambiguous(ValueError):
    """The text has two meanings, and an option must choose."""


def grouping_mark(texts: Iterable[str]) -> str:
    """The comma or point that some of the numbers show to part thousands, or ""."""
    for text in texts:
        if (found := _GROUPED.fullmatch(text)) and (found[2] or text.count(found[1]) > 1):
            return found[1] if found[1] in ",." else ""
    return ""


def parse_number(text: str, grouping: str = "") -> Decimal | None:
    """A lone comma or point is the decimal mark, unless it is the column's `grouping` mark."""
    if (found := _GROUPED.fullmatch(text)) and (found[1] == grouping or found[1] not in ",."):
        text = text.replace(found[1], "")
    text = text.replace(",", ".")
    return Decimal(text) if _NUMBER.fullmatch(text) else None


def order_shown(text: str) -> str | None:
    """For a date such as 01/02/2026: "dmy" or "mdy" if only one fits, else "either"."""
    found = _YEAR_LAST.match(_WEEKDAY.sub("", text))
    if not found or (first := int(found[1])) == (second := int(found[3])):
        return None
    if max(first, second) > 31 or min(first, second) > 12:
        return None
    if second > 12:
        return "mdy"
    return "dmy" if first > 12 or found[2] == "." else "either"


def parse_moment(text: str, order: str | None, zone: tzinfo) -> int:
    """A date and time in microseconds. A time of day alone counts from zero."""
    if _PLAIN_ISO.fullmatch(text):
        try:
            return _micros(datetime.fromisoformat(text), zone)
        except Ambiguous:
            raise
        except (ValueError, OverflowError):
            raise ValueError("is not a real date and time") from None
    for pattern, usual in _REWRITES:
        text = found.expand(usual) if (found := pattern.fullmatch(text)) else text
    clock = _CLOCK.search(text) if len(text) < 80 else None
    if clock is None:
        raise ValueError(_NO_TIME)
    hour, minute, second, fraction, half, utc, sign, hours, minutes, zone_name = clock.groups()
    day = _WEEKDAY.sub("", text[: clock.start()])
    if not day and second is None:
        raise ValueError("has neither a date nor seconds")
    date = _parse_date(day, order) if day else (1970, 1, 1)
    if half and not 1 <= int(hour) <= 12:
        raise ValueError("is not a real date and time")
    hour = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
    shift = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    try:
        stated = timezone(-shift if sign == "-" else shift) if utc or sign or not day else None
        moment = datetime(*date, hour, int(minute), int(second or 0), tzinfo=stated)
        named = _with_zone_name(moment, zone, zone_name) if zone_name and not stated else moment
        if named is not None:
            return _micros(named, zone) + (int((fraction or "").ljust(9, "0")) + 500) // 1000
    except Ambiguous:
        raise
    except (ValueError, OverflowError):
        raise ValueError("is not a real date and time") from None
    raise ValueError(
        f"has no known zone: its abbreviation is not that of --timezone {zone} on that day"
    )


def _with_zone_name(moment: datetime, zone: tzinfo, name: str) -> datetime | None:
    """An abbreviation such as EST means several zones, so it must be the given zone's own.

    It then also tells apart the two hours that are alike when the clocks go back.
    """
    readings = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    return next((each for each in readings if each.tzname() == name.upper()), None)


def is_time_of_day(text: str) -> bool:
    """Whether a cell starts with a time, and so has no date."""
    return ":" in text.strip().removeprefix("'")[:3]


def date_part(text: str) -> str:
    """A date without the time of day, often midnight, that an export has put behind it."""
    text = " ".join(text.split()).removeprefix("'")
    clock = _CLOCK.search(text) if len(text) < 80 else None
    return text[: clock.start()] if clock else text


def is_date(text: str) -> bool:
    """Whether a cell is a date, with or without a time. A version such as 1.2.10 is not."""
    day = _WEEKDAY.sub("", date_part(text[:80]))
    try:
        year, month, number = _parse_date(day, "mdy" if order_shown(day) == "mdy" else "dmy")
    except ValueError:
        return False
    is_version = bool(re.fullmatch(r"\d\d?\.\d\d?\.\d\d", day)) and len(day) < 8
    return 1970 <= year < 2107 and 1 <= month <= 12 and 1 <= number <= 31 and not is_version


def _parse_date(text: str, order: str | None) -> tuple[int, int, int]:
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
        return year, month, day
    if found := _YEAR_LAST.fullmatch(text):
        order = order or order_shown(text)
        if order == "either":
            raise Ambiguous("could be day/month or month/day; set --date-order dmy or mdy")
        day, month = (found[3], found[1]) if order == "mdy" else (found[1], found[3])  # type: ignore[assignment]
        return _year(found[4]), int(month), int(day)
    for pattern in _NAMED:
        if found := pattern.fullmatch(text.lower()):
            for number, name in enumerate(_MONTHS.split(), 1):
                if name.startswith(found["month"]):
                    return _year(found["year"]), number, int(found["day"])
    raise ValueError("has a date in no known spelling; use ISO 8601")


def _year(text: str) -> int:
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 70 else 1900)


def _micros(moment: datetime, zone: tzinfo) -> int:
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if zone is not UTC and moment.utcoffset() != moment.replace(fold=1).utcoffset():
            exists = moment.astimezone(UTC).astimezone(zone) == moment
            raise Ambiguous(
                f"{'comes twice' if exists else 'does not exist'} in {zone}, at a clock change; "
                "give such times a UTC offset, or set a --timezone such as Etc/GMT-1"
            )
    return (moment - EPOCH) // _MICROSECOND

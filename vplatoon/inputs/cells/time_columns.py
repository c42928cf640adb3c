"""Columns of times as microseconds. The unit and the order of day and month hold for a file."""

from collections.abc import Callable
from datetime import UTC
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...table import NO_EXIT, Labels
from ...times import MICROS, TIME_LIMIT
from ..chunk import Column
from ..options import InputOptions
from .spellings import Ambiguous, grouping_mark, order_shown, parse_moment, parse_number

#: Microseconds in a unit. Days are a spreadsheet's, and "digits" is a date such as 20260302081504.
_SCALES = {"s": Decimal(10**6), "ms": Decimal(1000), "us": Decimal(1), "ns": Decimal("0.001")}
_SPREADSHEET_1970 = 25569
#: A guessed unit must put times after 1973, from where no two units overlap.
_EARLIEST_GUESS = 10**14
_BLANKS = {"", "-", "na", "n/a", "nan", "nat", "null", "none"}
_OUT_OF_RANGE = "is out of range for Unix time in {}; see --time-unit"


class Times(NamedTuple):
    """Empty and unusable cells are `NO_EXIT`. `problems` says why, by row, for the unusable."""

    micros: NDArray[np.int64]
    problems: dict[int, str]


def guess_unit(number: float) -> str | None:
    """The unit in which a number is a likely time."""
    if abs(number) * MICROS < TIME_LIMIT:
        return "s"
    fitting = (
        u for u, scale in _SCALES.items() if _EARLIEST_GUESS <= number * float(scale) < TIME_LIMIT
    )
    return next(fitting, "digits" if 1.97e13 < number < 2.11e13 else None)


class TimeReader:
    """If `strict`, a time with two meanings stops the reading. Otherwise it costs its row.

    With `each`, every number shows its own unit. With `utc`, `--timezone` does not apply.
    """

    def __init__(
        self,
        options: InputOptions,
        unit: str | None,
        strict: bool,
        each: bool = False,
        utc: bool = False,
    ) -> None:
        self._unit, self._order = options.time_unit or unit, str(options.date_order or "") or None
        self._guessed, self._zone, self._strict = (
            self._unit is None,
            UTC if utc else options.zone(),
            strict,
        )
        self._each, self._is_checked = each, False
        self._grouping = ""
        self._doubts = False

    @property
    def undecided(self) -> bool:
        """Whether dates were seen whose day and month only later rows can tell apart."""
        return self._doubts and self._order is None

    def learn(self, column: Column, where: Callable[[int], str]) -> None:
        """Settle from a column what its file leaves unsaid."""
        if isinstance(column, Labels):
            texts = [" ".join(name.split()) for name in column.names]
            self._grouping = self._grouping or grouping_mark(texts)
            if self._order is None:
                shown = [order for order in map(order_shown, texts) if order]
                self._doubts |= "either" in shown
                self._order = (
                    max(("dmy", "mdy"), key=shown.count) if set(shown) - {"either"} else None
                )
            if self._unit is None and not self._is_checked:
                parsed = (parse_number(text, self._grouping) for text in texts)
                numbers = [np.nan if number is None else float(number) for number in parsed]
                self._guess(np.array(numbers, np.float64)[column.codes], where)
        elif self._unit is None and not self._is_checked and column.dtype.kind == "f":
            self._guess(column, where)

    def _guess(self, numbers: NDArray[np.float64], where: Callable[[int], str]) -> None:
        rows = np.flatnonzero(np.isfinite(numbers))
        if not len(rows):
            return
        numbers = numbers[rows]
        middle = int(np.argpartition(numbers, len(rows) // 2)[len(rows) // 2])
        unit, low, high = guess_unit(numbers[middle]), numbers.min(), numbers.max()
        self._unit, self._is_checked = None if self._each else unit, self._each
        if 36_526 < low <= high < min(low + 62, 55_000) and (numbers != numbers.round(4)).any():
            doubt = "could be seconds or a spreadsheet's days; set --time-unit s or days"
        elif unit is None and self._strict:
            doubt = "is Unix time in no usual unit; set --time-unit s, ms, us or ns"
        else:
            return
        raise InputError(f"{where(int(rows[middle]))}: time {numbers[middle]:.15g} {doubt}")

    def read(self, column: Column, where: Callable[[int], str]) -> Times:
        """A column in microseconds. `where` gives the place of a row."""
        if isinstance(column, Labels):
            return self._read_texts(column, where)
        scale = self._scale_of(column) if column.dtype.kind == "f" else 1.0
        if scale is None:
            texts = ("" if n != n else repr(n).removesuffix(".0") for n in column.tolist())
            return self._read_texts(Labels.of(texts), where)
        if column.dtype.kind == "M":
            empty, scaled = np.isnat(column), column.view(np.int64)
            fits = (scaled > -TIME_LIMIT) & (scaled < TIME_LIMIT)
        else:
            with np.errstate(over="ignore"):
                empty, scaled = (
                    np.isnan(column),
                    np.rint(column * scale),
                )
            fits = self._fits(scaled)
        if fits.all():
            return Times(scaled.astype(np.int64), {})
        problem = _OUT_OF_RANGE.format(self._unit or "s")
        micros = np.where(fits, np.where(fits, scaled, 0).astype(np.int64), NO_EXIT)
        return Times(micros, dict.fromkeys(np.flatnonzero(~fits & ~empty).tolist(), problem))

    def _scale_of(self, numbers: NDArray[np.float64]) -> float | None:
        """The microseconds in a unit, or None if the numbers must be read one by one."""
        if self._unit is not None or not self._each:
            return None if self._unit in ("days", "digits") else float(_SCALES[self._unit or "s"])
        low, high = (
            np.fmin.reduce(numbers, initial=np.inf),
            np.fmax.reduce(numbers, initial=-np.inf),
        )
        unit = guess_unit(float(low)) if low <= high else "s"
        is_shared = unit in _SCALES and (low > high or unit == guess_unit(float(high)))
        return float(_SCALES[unit or "s"]) if is_shared else None

    def _fits(self, micros: Any) -> Any:
        is_guess = self._guessed and self._unit not in ("s", None)
        return (micros > (_EARLIEST_GUESS - 1 if is_guess else -TIME_LIMIT)) & (micros < TIME_LIMIT)

    def _read_texts(self, column: Labels, where: Callable[[int], str]) -> Times:
        micros, problems = np.full(len(column.names), NO_EXIT, np.int64), {}
        for code, name in enumerate(column.names):
            try:
                micros[code] = self.parse(name)
            except ValueError as error:
                if self._strict and isinstance(error, Ambiguous):
                    place = where(int(np.argmax(column.codes == code)))
                    raise InputError(f"{place}: {name.strip()!r} {error}") from None
                problems[code] = str(error)
        rows = np.flatnonzero(np.isin(column.codes, list(problems))).tolist() if problems else []
        return Times(micros[column.codes], {row: problems[column.codes[row]] for row in rows})

    def parse(self, cell: str) -> int:
        """One cell. Raises a `ValueError` whose text follows the name of the column."""
        text = " ".join(cell.split()).removeprefix("'")
        if text.lower() in _BLANKS:
            return NO_EXIT
        number = None if ":" in text else parse_number(text, self._grouping)
        if number is None:
            micros = parse_moment(text, self._order, self._zone)
        elif "E" in text and number > 10**8 and int(number.as_tuple().exponent) > 0:
            raise ValueError("was rounded by a spreadsheet; export it with all its digits")
        else:
            micros = self._scaled(number)
        if not -TIME_LIMIT < micros < TIME_LIMIT:
            raise ValueError("is not between the years 1834 and 2106")
        return micros

    def _scaled(self, number: Decimal) -> int:
        unit = self._unit or guess_unit(float(number)) or "s"
        if unit == "digits":
            return parse_moment(f"{str(number)[:8]}T{str(number)[8:]}", None, self._zone)
        if unit == "days" and 0 < number < 80_000:
            # A spreadsheet keeps local time, to the millisecond.
            local = np.datetime64(round((number - _SPREADSHEET_1970) * 86_400_000), "ms")
            return parse_moment(str(local), None, self._zone)
        scale = _SCALES.get(unit, Decimal(0))
        # Round as a column of floats is rounded, so that a row's neighbours cannot change its time.
        micros = round(number * scale if number > 2**53 else float(number) * float(scale))
        if unit == "days" or not self._fits(micros):
            raise ValueError(_OUT_OF_RANGE.format(unit))
        return micros

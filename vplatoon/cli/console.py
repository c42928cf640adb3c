"""What goes to standard error: notes, warnings and progress."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

#: Seconds before the first sign of progress and between signs, on a terminal and in a log.
_ON_TERMINAL, _IN_LOG = (0.5, 0.1), (5.0, 10.0)
_BAR_WIDTH = 24
_ERASE_LINE = "\r\x1b[K"


class _Status:
    """The line at the foot of the terminal that is drawn over and over."""

    shown = False

    @classmethod
    def draw(cls, text: str) -> None:
        cls.shown = True
        print(_ERASE_LINE + text, end="", file=sys.stderr, flush=True)

    @classmethod
    def erase(cls) -> None:
        if cls.shown:
            cls.shown = False
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)


def say(text: str) -> None:
    """Write one line. Control characters, which may come from the data, are spelled out."""
    _Status.erase()
    if not text.isprintable():
        text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    print(text + "\n", end="", file=sys.stderr, flush=True)  # One write, as threads share it.


def make_room() -> None:
    """Call before writing results while progress is shown, in case both go to one terminal."""
    if _Status.shown and sys.stdout.isatty():
        _Status.erase()


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. Short work shows nothing."""
    on_terminal = sys.stderr.isatty()
    delay, interval = _ON_TERMINAL if on_terminal else _IN_LOG
    due = monotonic() + delay

    def update(fraction: float) -> None:
        nonlocal due
        if monotonic() < due:
            return
        due, fraction = monotonic() + interval, min(max(fraction, 0.0), 1.0)
        if on_terminal:
            bar = "#" * round(fraction * _BAR_WIDTH)
            _Status.draw(f"{label} [{bar:.<{_BAR_WIDTH}}] {fraction:4.0%}")
        else:
            say(f"{label}: {fraction:.0%}")

    try:
        yield update
    finally:
        _Status.erase()

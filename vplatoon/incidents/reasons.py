"""The sentence that says why an incident has its score."""

#: In traffic with no real groups, a score of 6 comes on about one trip in this many...
TRIPS_AT_SIX = 12_000
#: ...and each so many points make that ten times rarer.
POINTS_A_TENFOLD = 4.0
#: Nothing rarer than this has been measured, and nothing commoner is worth a figure.
_RAREST, _COMMONEST = 100_000, 1000


def reason(
    *, vehicles: int, cameras: int, seconds: float, spread: float, share: float, score: float
) -> str:
    """How long, how close, how much of their trips, and how often chance does as well.

    >>> print(reason(vehicles=3, cameras=8, seconds=2550, spread=12, share=0.89, score=7.5))
    ... # doctest: +NORMALIZE_WHITESPACE
    These 3 passed 8 cameras in 42 min (89% of their trips up to then), usually within 12 s of each
    other; in this traffic, chance does as well on about 1 trip in 30,000.
    """
    places = "1 camera" if cameras == 1 else f"{cameras:,} cameras in {_duration(seconds)}"
    return (
        f"These {vehicles:,} passed {places} ({min(max(share, 0.01), 1):.0%} of their trips up to "
        f"then), usually within {_duration(spread)} of each other; "
        f"in this traffic, chance {_how_often(score)}."
    )


def _how_often(score: float) -> str:
    trips = TRIPS_AT_SIX * 10 ** min((score - 6) / POINTS_A_TENFOLD, 9)
    if trips < _COMMONEST:
        return "often does as well"
    if trips > _RAREST:
        return f"does as well on fewer than 1 trip in {_RAREST:,}"
    return f"does as well on about 1 trip in {float(f'{trips:.0e}'):,.0f}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"

"""The compiled vote on a site's time, which is taken anew at every sighting."""

from typing import Any, NamedTuple

from ...mining.compiling import kernel, tight_entry_point
from ...mining.layout import Array, record
from ...times import FOREVER

#: Earlier than any time.
NO_TIME = -FOREVER
ACCEPTED, LATE, HELD = range(3)

#: A camera has been heard lately if it gave one of this many last sightings.
WINDOW = 15
#: A site has no time until so many sightings have voted.
FIRST_VOTE = 9
#: While sightings come in good order, so many cameras that agree need the rest of the quorum only
#: to within the lateness. Otherwise a large site would wait for dozens of cameras at every tick.
CROWD = 6
#: Good order means no leap ahead within the window, and no disorder in so many sightings.
_ORDERLY = 500
#: So many cameras can contradict a clock, however large the site.
_WITNESSES = 12
#: A source with too few cameras for a quorum is taken to have shown them all in so many sightings.
ROLL_CALL = 1000
#: A camera stops counting once the others have given this many sightings each, within bounds.
_MEMORY, _LEAST_MEMORY, _MOST_MEMORY, _FORGET_EVERY = 100, 2000, 50_000, 256

#: A camera's reading, the number of its last sighting (0 for none), the time that has been said to
#: pass since, and its latest enter that was refused.
CAMERA = record(reading="i8", heard="i8", age="i8", refused="i8")
SEAT = record(camera="i8", enter="i8")
TALLY = record(
    count="i8",  # sightings that have voted
    aged="i8",  # the count when time last passed
    cameras="i8",  # how much of `ranked` is in use
    lately="i8",  # how much of `recent` is in use
    position="i8",  # the time that this source can be trusted to have reached
    quorate="i8",  # the time that the site's quorum has reached
    agreed="i8",  # the latest time that it has carried, with the site's quorum
    longest_step="i8",  # the most by which that has risen at once
    front="i8",  # its latest enter that did not have to be held
    disorder="i8",  # the number of its last sighting that came more than the lateness behind that
    leap="i8",  # and of the last that came as far ahead of it
    unrest="i8",  # and of the last that came as far ahead of a known front, or half as far behind
)


class Poll(NamedTuple):
    """The readings of one source's cameras, or of the whole site's.

    `ranked` holds them all in rising order, and `recent` those of the cameras in the `window`.
    """

    cameras: Array
    ranked: Array
    window: Array
    recent: Array
    tally: Array


class Terms(NamedTuple):
    """What stays the same while a batch votes."""

    lateness: int
    every: int
    #: A sighting is held if it leads the agreed time, and the running clocks, by more than `skew`.
    skew: int
    running: int
    #: The position of the slowest other source.
    slowest: int
    #: How many sightings the first vote needs if they all come from one camera.
    first_alone: int
    #: Whether the source is the only one, so that its poll is the site's.
    is_shared: bool


class Results(NamedTuple):
    """`marks` has the watermark before each row, and after the last one.

    `fronts` and `agreed` follow the source's tally. Where a row raised the agreed time, `support`
    is a time that the cameras heard lately have not passed.
    """

    verdicts: Array
    marks: Array
    fronts: Array
    agreed: Array
    support: Array


@tight_entry_point
def vote(
    pooled: Poll, source: Poll, cameras: Array, enters: Array, terms: Terms, results: Results
) -> None:
    """Let one source's sightings vote in their order, and judge each. A late one has no vote."""
    site, tally, mark = source if terms.is_shared else pooled, source.tally[0], results.marks[0]
    for row in range(len(enters)):
        enter = enters[row]
        results.verdicts[row], results.support[row] = LATE, FOREVER
        if enter >= mark or enter >= mark // terms.every * terms.every:
            _hear(site, source, cameras[row], enter, terms)
            agreed = _count(site, source, terms)
            if agreed > tally.agreed:
                if agreed > mark + terms.lateness:
                    results.support[row] = _support(site, source)
                if tally.agreed != NO_TIME and agreed - tally.agreed > tally.longest_step:
                    tally.longest_step = agreed - tally.agreed
                tally.agreed = agreed
            time = _least(site.tally[0].quorate, _least(tally.position, terms.slowest))
            mark = _most(mark, time - terms.lateness)
            believed = _most(_most(tally.agreed, terms.running), mark + terms.lateness)
            results.verdicts[row] = HELD if enter > believed + terms.skew else ACCEPTED
            if results.verdicts[row] == ACCEPTED:
                tally.front = _most(tally.front, enter)
        results.marks[row + 1] = mark
        results.fronts[row], results.agreed[row] = tally.front, tally.agreed


@kernel
def _count(site: Poll, source: Poll, terms: Terms) -> int:
    """Set the positions, and return the time that the source's window and the quorum agree on."""
    everyone, tally = site.tally[0], source.tally[0]
    majority = source.recent[(tally.lately - 1) // 2]
    is_steady = tally.count - tally.leap >= WINDOW
    is_steady &= not tally.disorder or tally.count - tally.disorder >= _ORDERLY
    slack = terms.lateness if is_steady and tally.lately // 2 + 1 >= CROWD else 0
    quorum = quorum_of(everyone.cameras)
    tally.position = everyone.quorate = NO_TIME
    if tally.cameras >= quorum or tally.count >= ROLL_CALL:
        tally.position = _least(majority, source.ranked[_most(tally.cameras - quorum, 0)] + slack)
    if everyone.count >= (FIRST_VOTE if everyone.cameras > 1 else terms.first_alone):
        everyone.quorate = site.ranked[everyone.cameras - quorum] + slack
    if not terms.is_shared:
        # A source has only some of the cameras, so a vote of its own would trail the site's. One
        # that shows no sign of a wrong clock has been read as far as its two latest cameras.
        is_calm = not tally.unrest or tally.count - tally.unrest >= _ORDERLY
        if is_steady and is_calm and tally.position > NO_TIME:
            tally.position = source.recent[_most(tally.lately - 2, 0)]
        crowd = site.ranked[everyone.cameras - _least(CROWD, quorum)]
        everyone.quorate = _least(everyone.quorate, crowd)
    return _least(majority, everyone.quorate)


@kernel
def quorum_of(cameras: int) -> int:
    """One more than a tenth of the cameras, rounded up, and no more than there are."""
    return _least((cameras + 9) // 10 + 1, cameras)


@kernel
def _support(site: Poll, source: Poll) -> int:
    """It takes a quorum to contradict a clock, or a few cameras' backlog would do so."""
    tally = source.tally[0]
    needed = _least(quorum_of(site.tally[0].cameras), _least(tally.cameras // 2 + 1, _WITNESSES))
    if tally.lately < needed:
        return FOREVER
    return int(source.recent[_most((tally.lately - 1) // 2, needed - 1)])


@kernel
def _hear(site: Poll, source: Poll, code: int, enter: int, terms: Terms) -> None:
    """Take a sighting as its camera's reading."""
    tally, camera, reading = source.tally[0], source.cameras[code], enter
    if camera.heard and enter >= camera.reading - terms.lateness:
        reading = _most(enter, camera.reading)
        if site.tally[0].cameras == 1 and enter > camera.reading + terms.skew:
            # With no other camera to check it, a leap must be borne out by the next sighting.
            before = source.window[tally.count % WINDOW].enter
            reading = _most(camera.reading, _least(enter, before))
    seat = source.window[(tally.count + 1) % WINDOW]
    if tally.count >= WINDOW and source.cameras[seat.camera].heard == tally.count + 1 - WINDOW:
        tally.lately = _remove(source.recent, tally.lately, source.cameras[seat.camera].reading)
    if camera.heard > _most(tally.count + 1 - WINDOW, 0):
        tally.lately = _remove(source.recent, tally.lately, camera.reading)
    seat.camera, seat.enter = code, enter
    tally.lately = _insert(source.recent, tally.lately, reading)
    if tally.front != NO_TIME and not -terms.lateness // 2 <= enter - tally.front <= terms.lateness:
        tally.unrest = tally.count + 1
    if enter < tally.front - terms.lateness:
        tally.disorder = tally.count + 1
    elif enter > tally.front + terms.lateness:
        tally.leap = tally.count + 1
    # One camera must not become the site's only voice just by talking for long.
    _rank(site, site.cameras[code], reading, 2 if terms.first_alone == FOREVER else 1)
    if not terms.is_shared:
        _rank(source, camera, reading, 1)


@kernel
def _rank(poll: Poll, camera: Any, reading: int, fewest: int) -> None:
    """Enter a reading, and now and then forget the silent cameras, if `fewest` others remain."""
    tally = poll.tally[0]
    if camera.heard:
        tally.cameras = _remove(poll.ranked, tally.cameras, camera.reading)
    tally.cameras = _insert(poll.ranked, tally.cameras, reading)
    tally.count += 1
    camera.reading, camera.heard, camera.age = reading, tally.count, 0
    if tally.count % _FORGET_EVERY == 0:
        since = tally.count - _least(_most(_MEMORY * tally.cameras, _LEAST_MEMORY), _MOST_MEMORY)
        remaining = 0
        for code in range(len(poll.cameras)):
            remaining += poll.cameras[code].heard > _most(since, 0)
        for code in range(len(poll.cameras) if fewest <= remaining < tally.cameras else 0):
            if 0 < poll.cameras[code].heard <= since:
                tally.cameras = _remove(poll.ranked, tally.cameras, poll.cameras[code].reading)
                poll.cameras[code].heard = 0


@kernel
def _insert(ranked: Array, size: int, value: int) -> int:
    place = size
    while place and ranked[place - 1] > value:
        ranked[place] = ranked[place - 1]
        place -= 1
    ranked[place] = value
    return size + 1


@kernel
def _remove(ranked: Array, size: int, value: int) -> int:
    place, span = 0, size
    while span > 1:
        half = span // 2
        place += half * (ranked[place + half] <= value)
        span -= half
    for index in range(place, size - 1):
        ranked[index] = ranked[index + 1]
    return size - 1


@kernel
def _least(one: int, other: int) -> int:
    return one if one < other else other


@kernel
def _most(one: int, other: int) -> int:
    return one if one > other else other

"""The compiled checks on a site's cameras, applied to each sighting in the order of arrival.

The true time at which a sighting arrives lies between two bounds. It is no earlier than the site's
time, and no later than the sightings that other cameras send just after it. A sighting's *lead* is
how far its stamp lies outside those bounds, so it is 0 on a healthy feed, however sparse.
"""

from typing import NamedTuple

from ...mining.compiling import entry_point, kernel
from ...mining.layout import Array, record
from ...times import FOREVER, MICROS, TIME_LIMIT

#: In the order of `reports.FAULTS`.
AHEAD, BEHIND, SILENT, ALONE = range(4)
OK = -1
DAY = 86_400 * MICROS

#: A camera's lead is the median of this many of its sightings' leads.
SAMPLES = 5
#: A sighting is compared with this many other cameras, if they are among the next rows.
WITNESSES, NEXT_ROWS = 3, 32
#: A silence is a fault once it is this many times the camera's longest so far, both in time and in
#: the site's sightings, and this many sightings of its own are missing.
SILENCE_FACTOR, MISSING = 4, 100
#: A camera with under a tenth of the sightings is alone if it has this many in a row.
ALONE_ROWS = 20
#: Nothing shorter counts as silent or alone.
SHORTEST = 300 * MICROS

CAMERA = record(
    sightings="i8",
    recent="i8",  # its sightings since `SITE.since`
    last_enter="i8",
    heard_at="i8",  # the site's time when its last sighting arrived...
    heard_row="i8",  # ...and the site's count of sightings
    longest_time="i8",  # its longest silence, in each of those measures
    longest_rows="i8",
    samples="i8",
    lead="i8",
    strays="i8",
    status="i8",
)
#: One fault of one camera.
FAULT = record(
    worst="i8",
    seen_at="i8",
    untold="i8",  # its size when it began, until the warning is given
    began_at="i8",  # the site's time then...
    began_row="i8",  # ...and the site's count of sightings
)
ARRIVAL = record(camera="i8", enter="i8", now="i8")
SITE = record(
    tolerance="i8",
    cameras="i8",
    rows="i8",
    now="i8",
    recent="i8",
    since="i8",
    run="i8",  # how many of the last rows came from one camera...
    run_from="i8",  # ...and the enter time of the first of them
    sweep_at="i8",  # the row at which to look for silent cameras
    untold="i8",
)


class Network(NamedTuple):
    """`leads` and `faults` have a line for each camera. `arrivals` is a ring of the last rows."""

    site: Array
    cameras: Array
    leads: Array
    faults: Array
    arrivals: Array


@entry_point
def check_rows(network: Network, cameras: Array, enter: Array, now: Array) -> None:
    """Take sightings, each with the site's time at its arrival.

    Cameras are numbered as they are first heard, and one numbered below 0 is skipped.
    """
    site = network.site[0]
    for index in range(len(enter)):
        if cameras[index] < 0:
            continue
        _prepare(network, enter[index], now[index])
        _hear(network, cameras[index], enter[index])
        if site.rows >= site.sweep_at:
            _sweep(network)


@entry_point
def check_rows_apart(
    network: Network, cameras: Array, enter: Array, now: Array, own: Array
) -> None:
    """As `check_rows`, for a batch from a source that is out of step with the site's others.

    Its rows are compared only with each other and with the source's `own` time. A camera that is
    not heard may merely be on another source, so every silence starts again after the batch.
    """
    site = network.site[0]
    _measure_rest(network)
    first = site.rows
    for index in range(len(enter)):
        if cameras[index] < 0:
            continue
        _prepare(network, enter[index], now[index])
        camera = network.cameras[cameras[index]]
        gap = enter[index] - camera.last_enter
        if camera.sightings > 0 and camera.heard_row >= first and gap > camera.longest_time:
            camera.longest_time = gap
        _count(network, cameras[index], enter[index], own[index])
    _measure_rest(network)
    for code in range(site.cameras):
        camera = network.cameras[code]
        if camera.status != SILENT:
            camera.heard_at, camera.heard_row = site.now, site.rows - 2 if site.rows > 2 else 0


@entry_point
def check_last_rows(network: Network) -> None:
    """Judge what still waits for further rows, as if none will come."""
    _measure_rest(network)
    _sweep(network)


@kernel
def _measure_rest(network: Network) -> None:
    rows = network.site[0].rows
    for row in range(rows - NEXT_ROWS if rows > NEXT_ROWS else 0, rows):
        _measure(network, row)
        network.arrivals[row % NEXT_ROWS].now = -FOREVER


@kernel
def _prepare(network: Network, enter: int, now: int) -> None:
    """Move the site's time on, and free a place among the last rows by measuring the oldest."""
    site = network.site[0]
    if site.rows == 0:
        site.since = enter
    if site.rows == 0 or site.now < -TIME_LIMIT:
        _begin(network, now)
    site.now = now if now > site.now else site.now
    if site.rows >= NEXT_ROWS:
        _measure(network, site.rows - NEXT_ROWS)


@kernel
def _begin(network: Network, now: int) -> None:
    """Date all that was heard and seen so far to the site's first time."""
    site = network.site[0]
    site.now = now
    if now > -TIME_LIMIT:
        site.since = site.since if now - DAY < site.since < now else now
        for code in range(site.cameras):
            network.cameras[code].heard_at = now
            for kind in range(ALONE + 1):
                network.faults[code, kind].seen_at = now


@kernel
def _hear(network: Network, code: int, enter: int) -> None:
    site, camera = network.site[0], network.cameras[code]
    if camera.sightings > 0:
        _check_silence(network, code)
        time, rows = site.now - camera.heard_at, site.rows - camera.heard_row
        if camera.status == SILENT:
            # One outage must not hide the next. A silence that recurs is learnt in steps.
            time, rows = 2 * camera.longest_time, 2 * camera.longest_rows
        camera.longest_time = time if time > camera.longest_time else camera.longest_time
        camera.longest_rows = rows if rows > camera.longest_rows else camera.longest_rows
    if camera.sightings == 0 or camera.heard_row < site.rows - 1 or enter < site.now:
        site.run, site.run_from = 0, enter
    _count(network, code, enter, site.now)
    site.run += 1
    is_long = site.run >= ALONE_ROWS and enter - site.run_from > SHORTEST
    if is_long and 10 * camera.recent < site.recent:
        _blame(network, code, ALONE, enter - site.run_from)


@kernel
def _count(network: Network, code: int, enter: int, now: int) -> None:
    """Count a sighting, and put it among the last rows with the time that it is compared to."""
    site, camera = network.site[0], network.cameras[code]
    site.cameras += camera.sightings == 0
    if camera.sightings == 0 or camera.status == SILENT or camera.status == ALONE:
        camera.status = OK
    camera.last_enter, camera.heard_at, camera.heard_row = enter, site.now, site.rows
    arrival = network.arrivals[site.rows % NEXT_ROWS]
    arrival.camera, arrival.enter, arrival.now = code, enter, now
    camera.sightings += 1
    camera.recent += 1
    site.rows += 1
    site.recent += 1


@kernel
def _measure(network: Network, row: int) -> None:
    """Add one sighting's lead to its camera's, and judge the camera's clock."""
    site, arrival = network.site[0], network.arrivals[row % NEXT_ROWS]
    code, lead = arrival.camera, arrival.enter - arrival.now
    if arrival.now < -TIME_LIMIT:
        return
    if lead > 0:
        lead = _lead_over_witnesses(network, row)
        if lead < 0:
            return
    camera = network.cameras[code]
    network.leads[code, camera.samples % SAMPLES] = lead
    camera.samples += 1
    if lead == 0 and camera.lead == 0:
        return
    camera.strays += lead > site.tolerance or lead < -site.tolerance
    camera.lead = _median(network.leads, code)
    if camera.lead > site.tolerance:
        _blame(network, code, AHEAD, camera.lead)
    elif camera.lead < -site.tolerance:
        _blame(network, code, BEHIND, -(lead if lead < camera.lead else camera.lead))
    elif camera.status == AHEAD or camera.status == BEHIND:
        camera.status = OK


@kernel
def _lead_over_witnesses(network: Network, row: int) -> int:
    """How far a row is ahead of the next few other cameras, or -1 if too few were heard.

    A camera that is behind is no witness.
    """
    site, own = network.site[0], network.arrivals[row % NEXT_ROWS]
    wanted = WITNESSES if site.cameras > WITNESSES else site.cameras - 1
    first = second = own.camera
    latest = own.now
    for later in range(row + 1, site.rows):
        other = network.arrivals[later % NEXT_ROWS]
        is_new = other.camera != own.camera and other.camera != first and other.camera != second
        if is_new and other.enter >= own.enter:
            return 0
        if is_new and other.enter >= other.now and network.cameras[other.camera].lead >= 0:
            latest = other.enter if other.enter > latest else latest
            first, second, wanted = other.camera, first, wanted - 1
            if wanted == 0:
                return own.enter - latest
    return -1


@kernel
def _median(leads: Array, code: int) -> int:
    for candidate in range(SAMPLES):
        value, below, above = leads[code, candidate], 0, 0
        for other in range(SAMPLES):
            below += leads[code, other] < value
            above += leads[code, other] > value
        if below <= SAMPLES // 2 and above <= SAMPLES // 2:
            return value
    return 0


@kernel
def _sweep(network: Network) -> None:
    """Look for silent cameras, and once a day let the past count for less."""
    site = network.site[0]
    site.sweep_at = site.rows + site.cameras
    is_ageing = site.now - site.since > 2 * DAY
    for code in range(site.cameras):
        camera = network.cameras[code]
        _check_silence(network, code)
        if is_ageing:
            camera.recent //= 2
            camera.longest_time -= camera.longest_time // 16
            camera.longest_rows -= camera.longest_rows // 16
    if is_ageing:
        site.recent //= 2
        site.since += (site.now - site.since) // 2


@kernel
def _check_silence(network: Network, code: int) -> None:
    site, camera = network.site[0], network.cameras[code]
    time, rows = site.now - camera.heard_at, site.rows - camera.heard_row
    if rows > SILENCE_FACTOR * camera.longest_rows and time > SHORTEST:
        missing = rows / (camera.heard_row + 1) * camera.sightings
        is_known = camera.sightings >= MISSING
        if is_known and missing >= MISSING and time > SILENCE_FACTOR * camera.longest_time:
            _blame(network, code, SILENT, time)


@kernel
def _blame(network: Network, code: int, kind: int, size: int) -> None:
    """Record a fault. It is news unless the camera has had it within a day."""
    site = network.site[0]
    fault = network.faults[code, kind]
    if fault.worst == 0 or site.now - fault.seen_at > DAY:
        fault.untold, fault.began_at, fault.began_row = size, site.now, site.rows
        site.untold += 1
    fault.worst, fault.seen_at = size if size > fault.worst else fault.worst, site.now
    network.cameras[code].status = kind

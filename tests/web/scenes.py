"""Three days of a small town, in which some vehicles with hostile ids meet twice a day."""

import re
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

from tests.incidents.scenes import HOSTILE, drive, road, strangers, table_of
from vplatoon import Sighting
from vplatoon.archive import ArchiveWriter

MONDAY, DAY = 1_772_409_600, 86_400
DAYS = ["2026-03-02", "2026-03-03", "2026-03-04"]
FORMULA = "=cmd|'/c calc'!A1"
GANG = [*HOSTILE, FORMULA]
#: The first camera has a hostile name too.
NORTH = [HOSTILE[0], *road("north", 5)]


def town():
    """The gang drives twice a day. KX1, KX2 and KX3 drive together once, on the second day.

    The camera south3 stops for good at 14:00 on the second day.
    """
    ordinary = strangers(3 * 280, [NORTH, road("south", 6)], every=300, wander=20)
    rows = [Sighting(row.object, row.camera, MONDAY + row.enter) for row in ordinary]
    for day in range(3):
        for hour in (7 + day, 16 + day):
            rows += drive(GANG, NORTH, MONDAY + day * DAY + hour * 3600 + 150)
    rows += drive(["KX1", "KX2", "KX3"], road("south", 6), MONDAY + DAY + 12 * 3600 + 150)
    silent = range(MONDAY + DAY + 14 * 3600, MONDAY + 3 * DAY)
    return table_of(row for row in rows if row.camera != "south3" or int(row.enter) not in silent)


def fill(folder, key=None):
    with ArchiveWriter(folder, key=key) as writer:
        writer.add(town())
    return folder


def get(address, path="/changes", method="GET", body=None, **headers):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=120)
    connection.request(method, path, body, headers)
    with connection.getresponse() as response:
        reply = response.status, response.read()
    connection.close()
    return reply


@contextmanager
def command(*arguments, status=0):
    """Run a command until the block ends, and give the address that it names."""
    line = [sys.executable, "-m", "vplatoon_stream.main", *map(str, arguments), "--port", "0"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, **pipes) as process:
        try:
            yield next(m[0] for said in process.stderr if (m := re.search(r"http://\S+", said)))
        finally:
            process.terminate()
            process.communicate()
    assert process.returncode == status

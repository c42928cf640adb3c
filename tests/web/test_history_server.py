"""The archive's views as a program gets them, and the commands that serve them."""

import json
import socket

import pytest

from tests.incidents.scenes import drive, road, table_of
from tests.web.scenes import DAY, DAYS, MONDAY, command, fill, get
from vplatoon import Incident, IncidentEvent, Params
from vplatoon.archive import Archive, ArchiveWriter
from vplatoon.web.board import Board
from vplatoon.web.history.views import ArchiveViews
from vplatoon.web.server import serve

KEY = b"a key that only this test knows"
PATHS = [
    "/archive.json",
    "/searched.json?term=KX1",
    "/incidents.csv",
    *(
        f"/{view}{ending}?id=KX1&day={DAYS[1]}"
        for view in ("days", "vehicle", "regulars", "cameras")
        for ending in ("", ".json", ".csv")
    ),
]


@pytest.fixture
def folder(tmp_path):
    return fill(tmp_path / "archive")


def serving(folder, token=None, **options):
    history = ArchiveViews(Archive(folder), Params(), **options)
    return serve(Board(title="Town"), token=token, history=history)


def data(address, path):
    status, body = get(address, path)
    assert status == 200, body
    return json.loads(body)


def cores(address, query=f"day={DAYS[1]}"):
    return [entry["incident"]["core"] for entry in data(address, f"/days.json?{query}")["entries"]]


def logged(folder):
    return [json.loads(line) for line in (folder / "_access.jsonl").read_text().splitlines()]


def test_every_address_needs_the_token_and_the_right_host(folder):
    token = "sixteen-letters-long"
    bearer = {"Authorization": f"Bearer {token}"}
    with serving(folder, token) as address:
        for path in PATHS:
            assert get(address, path)[0] == 401
            assert get(address, path, Host="example.test", **bearer)[0] == 403
            assert get(address, path, **bearer)[0] == 200
        from_elsewhere = {"Sec-Fetch-Site": "cross-site", **bearer}
        assert get(address, "/vehicle.json?id=KX1", **from_elsewhere)[0] == 403


def test_searches_are_logged_and_refused_when_they_cannot_be(folder):
    with serving(folder) as address:
        data(address, "/vehicle.json?id=kx+1")
        get(address, "/vehicle.csv?id=KX2")
        assert [(each["who"], each["view"], each["object"]) for each in logged(folder)] == [
            ("127.0.0.1", "vehicle", "KX1"),
            ("127.0.0.1", "vehicle download", "KX2"),
        ]
        (folder / "_access.jsonl").unlink()
        (folder / "_access.jsonl").mkdir()
        status, body = get(address, "/vehicle.json?id=KX1")
        assert (status, b"KX2" in body, b"access log" in body) == (500, False, True)


def test_an_erased_vehicle_leaves_the_answers_that_were_remembered(folder):
    with serving(folder) as address:
        assert ["KX1", "KX2", "KX3"] in cores(address)
        ArchiveWriter(folder).erase("KX2")
        assert b"KX2" not in get(address, f"/days.json?day={DAYS[1]}")[1]


def test_a_group_that_crosses_midnight_is_whole_on_the_day_it_began(folder):
    ArchiveWriter(folder).add(table_of(drive("xyz", road("south", 6), MONDAY + DAY - 100)))
    with serving(folder) as address:
        entries = data(address, f"/days.json?day={DAYS[0]}")["entries"]
        (route,) = (e["incident"]["route"] for e in entries if e["incident"]["core"] == [*"xyz"])
        assert route == road("south", 6)
        assert [*"xyz"] not in cores(address)


def test_the_workers_incidents_are_shown_where_they_are_stored(folder):
    start = MONDAY + DAY + 60.0
    told = Incident(
        "told", "default", ("KX1", "KX3"), (), ("c",), start, start, 9, 1, ((start,) * 2,)
    )
    ArchiveWriter(folder).add_incidents([IncidentEvent(1, "ended", "default", start, told)])
    with serving(folder) as address:
        assert cores(address) == [["KX1", "KX3"]]
        assert ["KX1", "KX2", "KX3"] in cores(address, f"day={DAYS[1]}&mined=1")


def test_known_fleets_and_other_sites_are_left_out(folder):
    ArchiveWriter(folder).add(table_of(drive("xyz", road("c", 6), MONDAY + DAY, site="east")))
    with serving(folder, ignore={"KX1"}, sites=["default"]) as address:
        assert [core for core in cores(address) if {"KX1", "x"} & set(core)] == []
        assert data(address, "/vehicle.json?id=x")["sightings"] == 0
    with serving(folder) as address:
        assert data(address, "/vehicle.json?id=x")["total"] == 2


@pytest.mark.parametrize(
    ("path", "complaint"),
    [
        ("/vehicle.json", "names no vehicle"),
        ("/vehicle.json?id=KX1&m=1", "m must be"),
        ("/vehicle.json?id=KX1&eps=nan", "eps must be"),
        ("/days.json?day=monday", "day in the address cannot be 'monday'"),
        ("/regulars.json?since=2026-03-04&until=2026-03-02", "runs backwards"),
        ("/days.json?day=9999-12-31", "not between the years"),
        ("/trip.json?trip=%7B", "does not describe a trip"),
    ],
)
def test_a_bad_address_is_explained(tmp_path, path, complaint):
    ArchiveWriter(tmp_path)
    with serving(tmp_path) as address:
        status, body = get(address, path)
    assert status == 400
    assert complaint in json.loads(body)["error"]


def test_a_day_that_is_not_stored_is_empty(folder):
    day = "1999-01-01"
    with serving(folder) as address:
        assert cores(address, f"day={day}") == []
        assert data(address, f"/cameras.json?day={day}")["cameras"] == []
        assert data(address, f"/regulars.json?since={day}&until={day}")["total"] == 0


def test_the_dashboard_needs_no_broker_and_finds_a_plate_given_the_key(tmp_path):
    folder, key_file = fill(tmp_path / "archive", KEY), tmp_path / "key"
    key_file.write_bytes(KEY)
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        options = ["--broker", f"127.0.0.1:{refusing.getsockname()[1]}", "--archive", folder]
        with command("dashboard", *options, "--pseudonymise", "--key-file", key_file) as address:
            assert get(address, "/")[0] == 303
            found = data(address, "/vehicle.json?id=KX1")
    assert (found["sightings"], found["total"]) == (6, 2)
    assert "KX" not in json.dumps([found, logged(folder)])


def test_the_demo_has_past_days_with_regulars_and_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with command("demo", "--web", status=130) as address:
        assert len(data(address, "/archive.json")["days"]) == 5
        regulars = data(address, "/regulars.json")["groups"]
        assert len(regulars) >= 6
        assert data(address, f"/vehicle.json?id={regulars[0]['objects'][0]}")["total"] >= 2
        assert list(tmp_path.glob("vplatoon-demo-*"))
    assert not list(tmp_path.glob("vplatoon-demo-*"))

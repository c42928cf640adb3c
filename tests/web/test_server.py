import json
from urllib.parse import urlsplit

import pytest

from tests.incidents.scenes import alerts_of, drive, road
from tests.web.scenes import get
from vplatoon.errors import InputError, VPlatoonError
from vplatoon.model import OverloadAlert
from vplatoon.web import board as board_module
from vplatoon.web import server
from vplatoon.web.board import Board
from vplatoon.web.server import serve

TOKEN = "sixteen-letters-long"


@pytest.fixture
def board():
    filled = Board(title="Town")
    filled.write(alerts_of(drive(["PLATE1", "PLATE2", "PLATE3"], road("c", 4))))
    return filled


def test_on_loopback_only_loopback_names_are_answered(board):
    foreign = ["example.test", "localhost.example.test", "127.0.0.1.example.test:80", "a@localhost"]
    with serve(board) as address:
        for host in ["localhost:9000", "LOCALHOST", "127.0.0.1", "[::1]:8350"]:
            status, body = get(address, Host=host)
            assert (status, b"PLATE1" in body) == (200, True)
        for host in [*foreign, "", "[", "localhost:x"]:
            for path in ("/", "/changes"):
                status, body = get(address, path, Host=host)
                assert (status in (400, 403), b"PLATE1" in body) == (True, False)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "dashboard.example.test"])
def test_another_address_needs_a_token_before_anything_listens(board, host, monkeypatch):
    monkeypatch.setattr(server, "_listen", lambda *_: pytest.fail("it went on to listen"))
    with pytest.raises(InputError, match="needs a token"), serve(board, host):
        pass
    with pytest.raises(InputError, match="too short"), serve(board, host, token=""):
        pass


def test_with_a_token_nothing_is_shown_without_it(board, monkeypatch):
    listen = server._listen
    monkeypatch.setattr(server, "_listen", lambda host, port: listen("127.0.0.1", port))
    with serve(board, "town.example.test", token=TOKEN) as named:
        address = f"http://127.0.0.1:{urlsplit(named).port}"
        wrong = [
            {},
            {"Authorization": "Bearer é"},
            {"Cookie": f"vplatoon-{urlsplit(named).port}=x"},
        ]
        for headers in wrong:
            status, body = get(address, **headers)
            assert (status, b"PLATE1" in body) == (401, False)
        form = {"Content-Type": "application/x-www-form-urlencoded"}
        assert get(address, "/", "POST", b"token=\xff", **form)[0] == 401
        status, body = get(address, Host="town.example.test", Authorization=f"Bearer {TOKEN}")
        assert (status, b"PLATE1" in body) == (200, True)


def test_a_busy_port_is_named(board):
    with serve(board) as address:
        port = urlsplit(address).port
        with (
            pytest.raises(VPlatoonError, match=f"{port}: .*in use.*--port"),
            serve(board, port=port),
        ):
            pass


def test_a_reply_holds_only_what_has_changed(board):
    first = json.loads(board.changes())
    assert json.loads(board.changes(first["cursor"]))["entries"] == []
    board.write(alerts_of(drive("xyz", road("c", 4))))
    (entry,) = json.loads(board.changes(first["cursor"]))["entries"]
    assert entry["incident"]["core"] == ["x", "y", "z"]
    for cursor in ("nonsense", "0-1", first["cursor"] + "x", first["cursor"] + "9" * 5000):
        reply = json.loads(board.changes(cursor))
        assert (reply["reset"], len(reply["entries"])) == (True, 2)


@pytest.mark.parametrize(("limit", "value"), [("MAX_INCIDENTS", 4), ("MAX_BYTES", 2000)])
def test_the_board_is_bounded_and_every_reader_keeps_in_step(limit, value, monkeypatch):
    monkeypatch.setattr(board_module, limit, value)
    board = Board(title="Town")
    groups = [drive([f"{n}{x}" for x in "abc"], road("c", 3), n * 5000) for n in range(10, 40)]
    readers = {1: ("", set()), 29: ("", set())}
    for count, alert in enumerate(alerts_of([row for group in groups for row in group])):
        board.write([alert, *[OverloadAlert(1, "jam", 0, 0, "c", 0, 1, 400)] * 3])
        everything = json.loads(board.changes())
        for every, (cursor, ids) in readers.items():
            if count % every == 0:
                reply = json.loads(board.changes(cursor))
                ids = set() if reply["reset"] else ids - {gone for gone, _ in reply["gone"]}
                ids |= {entry["incident"]["id"] for entry in reply["entries"]}
                assert ids == {entry["incident"]["id"] for entry in everything["entries"]}
                readers[every] = reply["cursor"], ids
    assert 2 < len(everything["entries"]) <= 4
    assert everything["entries"][-1]["incident"]["core"][0] == "39a"
    assert len(everything["overloads"]["latest"]) == 100 < everything["overloads"]["count"]

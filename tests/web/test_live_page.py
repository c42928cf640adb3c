from pathlib import Path

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from tests.incidents.scenes import HOSTILE, alerts_of, drive, road
from vplatoon.model import EndAlert, OverloadAlert, RetractedAlert
from vplatoon.web.board import Board
from vplatoon.web.server import serve

pytestmark = pytest.mark.browser


def test_an_incident_appears_grows_and_ends_without_a_reload(page):
    alerts = alerts_of(
        drive(["KX-1", "KX-2", "KX-3", "KX-4"], road("c", 8), missed={("KX-2", "c4")})
    )
    board = Board(title="Town", cameras={f"c{n}": (n * 300, n * n * 20) for n in range(8)})
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    with serve(board) as address:
        board.set_feed("live")
        page.goto(address)
        expect(page.locator("#feed")).to_have_text("Live")
        expect(page.locator("#detail")).to_contain_text("No incidents yet")
        board.write(alerts[:1])
        expect(page.locator(".row")).to_contain_text(["3 vehicles, 3 cameras"])
        expect(page.locator(".row .open")).to_be_visible()
        board.write(alerts[1:])
        expect(page.locator("h2")).to_have_text("4 vehicles past 8 cameras")
        expect(page.locator(".open")).to_have_count(0)
    assert page.locator(".row").count() == 1
    assert page.locator("#diagram .vehicle").count() == 2 * 4
    missed = page.locator("#diagram .missed title").all_text_contents()
    assert missed == ["KX-2 at c4: not seen with the group"] * 2
    assert len(page.locator("#map .way").get_attribute("points").split()) == 8
    assert requests.count(address) == 1
    assert all(url.startswith(address) for url in requests)


def test_search_and_hostile_ids(page):
    scene = drive(["KX-1", "KX-2", "KX-3"], road("north", 4)) + drive(HOSTILE, HOSTILE, start=500)
    board = Board(title=HOSTILE[0], cameras={name: (n, 0) for n, name in enumerate(HOSTILE)})
    board.write([OverloadAlert(1, HOSTILE[1], 0, 9, HOSTILE[0], 1, 9, 400), *alerts_of(scene)])
    with serve(board) as address:
        page.goto(address)
        expect(page.locator(".row")).to_have_count(2)
        for query, found in [("kx-2", "KX-1"), ("north3", "KX-1"), ("onerror", "<img src=x")]:
            page.fill("#search", query)
            expect(page.locator(".row")).to_have_count(1)
            expect(page.locator(".row")).to_contain_text(found[0])
            expect(page.locator(".members.core")).to_contain_text(found)
        assert page.locator(".member bdi").all_text_contents() == sorted(HOSTILE)
        expect(page.locator("h1")).to_have_text(HOSTILE[0])
        page.click("#overloads summary")
        expect(page.locator("#overloads li")).to_contain_text(f"camera {HOSTILE[0]}")
        assert page.locator("img").count() == 0


def test_it_says_when_the_feed_or_the_server_is_lost_and_recovers(page):
    board = Board(title="Town")
    board.write(alerts_of(drive("abc", road("c", 4))))
    with serve(board) as address:
        board.set_feed("lost", "the broker does not answer")
        page.goto(address)
        expect(page.locator("#lost")).to_contain_text("Feed lost: the broker does not answer")
        board.set_feed("live")
        expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator("#lost")).to_contain_text("server does not answer")
    expect(page.locator(".row")).to_contain_text(["a, b, c"])
    restarted = Board(title="Town")
    restarted.write(alerts_of(drive("xyz", road("c", 4))))
    with serve(restarted, port=int(address.rstrip("/").rpartition(":")[2])):
        expect(page.locator(".row .who")).to_have_text(["x, y, z"])
        expect(page.locator("#lost")).to_be_hidden()


def test_a_browser_gives_the_token_once(page):
    board = Board(title="Town")
    board.write(alerts_of(drive("abc", road("c", 4))))
    with serve(board, token="correct horse battery") as address:
        page.goto(address)
        for token in ("wrong", "correct horse battery"):
            page.fill("[name=token]", token)
            with page.expect_navigation():
                page.click("button")
        expect(page.locator(".row")).to_have_count(1)
        assert page.url == address


def test_an_incident_whose_platoons_are_retracted_leaves_the_page(page):
    gone, stays = alerts_of(drive("abc", road("c", 3)))[0], drive("xyz", road("e", 4))
    board = Board(title="Town")
    board.write([gone, *alerts_of([replace(row, site="east") for row in stays], site="east")])
    with serve(board) as address:
        page.goto(address)
        expect(page.locator(".row")).to_have_count(2)
        retraction = RetractedAlert(1, gone.site, 2, gone.as_of + 60, (gone.id,))
        board.write([retraction, EndAlert(1, gone.site, 3, gone.as_of + 61)])
        expect(page.locator(".row .who")).to_have_text(["x, y, z"])
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert Path(download.value.path()).read_text().count("x y z") == 1

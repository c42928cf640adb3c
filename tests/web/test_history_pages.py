"""Each view of an archive, in a browser."""

import csv
from pathlib import Path
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.incidents.scenes import HOSTILE
from tests.web.scenes import DAYS, FORMULA, GANG, NORTH, fill
from vplatoon import Params
from vplatoon.archive import Archive
from vplatoon.web.board import Board
from vplatoon.web.history.views import ArchiveViews
from vplatoon.web.server import serve

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("town") / "archive")


@pytest.fixture(scope="module")
def address(folder):
    board = Board(title="Town")
    board.set_feed("off")
    with serve(board, history=ArchiveViews(Archive(folder), Params())) as served:
        yield served


@pytest.fixture(autouse=True)
def ids_stay_text(page):
    yield
    assert page.locator("img").count() == 0
    assert page.locator("script").count() == 2


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    return list(csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))


def test_past_days_are_browsed_and_each_has_an_address(page, address):
    page.goto(address)
    expect(page.locator("#tabs a")).to_have_text(["Days", "Vehicle", "Regulars", "Cameras"])
    expect(page.locator(".days [aria-current]")).to_contain_text(DAYS[2])
    expect(page.locator(".member bdi")).to_have_text(sorted(GANG))
    page.get_by_role("link", name=DAYS[1]).click()
    page.locator(".row", has_text="KX1").click()
    page.reload()
    expect(page.locator(".member bdi")).to_have_text(["KX1", "KX2", "KX3"])
    expect(page.locator(".reason")).not_to_be_empty()
    assert [row["core"] for row in downloaded(page)].count("KX1 KX2 KX3") == 1
    page.go_back()
    expect(page.locator(".days [aria-current]")).to_contain_text(DAYS[2])


def test_a_vehicle_has_its_companions_and_their_shared_trips(page, address):
    page.goto(f"{address}days")
    page.locator(".member", has_text="onerror").click()
    expect(page.locator("[name=id]")).to_have_value(HOSTILE[0])
    expect(page.locator(".row b")).to_have_count(3)
    assert set(page.locator(".row b").all_text_contents()) == set(GANG[1:])
    page.locator(".row", has_text="</script>").click()
    expect(page.locator(".trips button")).to_have_count(6)
    page.locator(".trips button").nth(4).click()
    page.reload()
    expect(page.locator("h2 bdi")).to_have_text(HOSTILE[:2])
    expect(page.locator(".trips [aria-current]")).to_contain_text(f"{DAYS[2]} 09:02")
    expect(page.locator("#diagram text.camera title")).to_have_text(NORTH)
    assert page.locator("#diagram .vehicle").count() == 2 * 2
    cells = [cell for row in downloaded(page) for cell in row.values()]
    assert f"'{FORMULA}" in cells
    assert FORMULA not in cells


def test_the_search_form_sets_the_period_and_says_what_it_did_not_find(page, address):
    page.goto(f"{address}vehicle")
    page.fill("[name=id]", "kx-1")
    page.keyboard.press("Enter")
    expect(page.locator(".row b")).to_have_text(["KX2", "KX3"])
    page.fill("[name=since]", DAYS[2])
    page.get_by_role("button", name="Search").click()
    expect(page.locator("#detail")).to_contain_text("no sighting of kx-1 in this period")
    page.goto(f"{address}vehicle?{urlencode({'id': HOSTILE[0] + '!'})}")
    expect(page.locator("#detail bdi")).to_have_text(HOSTILE[0] + "!")
    page.goto(f"{address}vehicle?{urlencode({'id': 'KX1', 'since': HOSTILE[0]})}")
    expect(page.get_by_role("alert").last).to_contain_text(f"cannot be '{HOSTILE[0]}'")


def test_the_regulars_are_those_that_meet_again(page, address):
    page.goto(f"{address}regulars")
    expect(page.locator(".row .who")).to_have_text(["4 vehicles, 6 occasions"])
    expect(page.locator("h2 bdi")).to_have_text(sorted(GANG))
    expect(page.locator("#diagram .vehicle")).to_have_count(2 * 4)
    expect(page.locator("[name=since]")).to_have_value(DAYS[0])
    assert [row["occasions"] for row in downloaded(page)] == ["6"]


def test_the_silent_camera_comes_first(page, address):
    page.goto(f"{address}cameras")
    expect(page.locator("h2")).to_have_text("12 cameras, 1 with a fault")
    expect(page.locator("tr").nth(1)).to_contain_text("south3silent")
    assert page.locator("tr").nth(1).locator("rect.none").count() == 24
    expect(page.locator("td bdi", has_text="onerror")).to_have_text(HOSTILE[0])
    assert {row["camera"]: row["status"] for row in downloaded(page)}["south3"] == "silent"
    page.get_by_role("link", name=DAYS[0]).click()
    expect(page.locator("h2")).to_have_text("12 cameras, none with a fault")


@pytest.mark.parametrize("view", ["days", "vehicle?id=KX1", "regulars", "cameras"])
def test_no_view_is_wider_than_a_phone(page, address, view):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(address + view)
    expect(page.locator("#detail svg").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_search_of_the_incident_list_is_logged(page, address, folder):
    page.goto(f"{address}days?day={DAYS[1]}")
    with page.expect_response("**/searched.json*"):
        page.fill("#search", "KX3")
    last = (folder / "_access.jsonl").read_text().splitlines()[-1]
    assert '"incident search"' in last
    assert '"KX3"' in last


def test_a_link_leads_to_its_view_after_the_token_is_given(page, folder):
    history, token = ArchiveViews(Archive(folder), Params()), "correct horse battery"
    with serve(Board(title="Town"), token=token, history=history) as address:
        page.goto(f"{address}vehicle?id=KX1#with=KX3&trip=1")
        page.fill("[name=token]", token)
        page.click("button")
        expect(page.locator("h2")).to_have_text("KX1 and KX3")

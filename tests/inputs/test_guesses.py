"""Nothing is guessed in silence: dates, columns, doubtful text, and unlikely results."""

import json
from datetime import UTC, date, datetime, time

import pandas as pd
import pytest

import vplatoon
from tests.cli.running import command
from vplatoon.errors import InputError
from vplatoon.inputs import InputOptions, read_table
from vplatoon.inputs.cells.ids import are_clean, as_mined
from vplatoon.inputs.cells.plates import Unread

MORNING = datetime(2026, 3, 2, 8, 15, tzinfo=UTC).timestamp()


@pytest.fixture
def notes(read):
    def notes(data, **options):
        read(data, notify=(heard := []).append, **options)
        return "\n".join(heard)

    return notes


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("Read Date,Read Time", "2026-03-02,08:15:00", {}),
        ("Date,UTCDate,UTCTime", "2026-03-01,2026-03-02,08:15:00", {"timezone": "Asia/Tokyo"}),
        ("Date,Time", "03/02/2026 12:00:00 AM,8:15 AM", {"date_order": "mdy"}),
        ("date,time", "2026-03-02T00:00:00.000,08:15:00", {}),
        ("日期,时间", "2026年3月2日,08:15:00", {}),
        ("when,time", "20260302,08:15:00", {"columns": {"date": "when"}}),
        ("note,time", "x,2026年3月2日16:15:00", {"timezone": "Asia/Shanghai"}),
        ("note,time", "x,20260302 081500000", {}),
        ("note,time", "x,Mon Mar  2 03:15:00 EST 2026", {"timezone": "America/New_York"}),
        ("note,time", "x,2026-03-02 09:15:00 +0100 CET", {}),
    ],
)
def test_a_time_finds_its_date_and_zone(header, cells, options, read):
    assert read(f"plate,camera,{header}\nAB1,elm,{cells}\n", **options)[0].enter == MORNING


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("when,time", "2026-03-02,08:15:00", "'when' looks like one.*--columns date="),
        ("Year,Month,time", "2026,3,08:15:00", "'Year' looks like one"),
        ("read date,scan date,time", "2026-03-02,2026-03-03,08:15:00", "looks like one"),
        ("Tag,time", "02.03.2026,29700", "'Tag' looks like one"),
        ("date,time", "2026-03-02,081500", "small number beside the date"),
        ("date,time", ",08:15:00", "empty date"),
        ("note,time", "x,2026-07-02 08:15:00 EST", "not that of --timezone"),
        ("note,time", "x,2026-03-02 08:15:00 PST", "not that of --timezone"),
    ],
)
def test_a_time_is_refused_rather_than_misdated(header, cells, message, read):
    row = dict(zip(f"plate,camera,{header}".split(","), f"AB1,elm,{cells}".split(","), strict=True))
    for data in (f"plate,camera,{header}\n" + f"AB1,elm,{cells}\n" * 60, json.dumps(row)):
        with pytest.raises(InputError, match=f"no row can be read.*{message}"):
            read(data, [], timezone="America/New_York")


def test_times_of_day_may_stand_alone_with_a_note(read, notes):
    assert "no date" in notes("plate,camera,version,time\nAB1,elm,1.2.10,08:15:00\n")
    data = "plate,camera,date,time\nAB1,elm,2026-03-02,08:15:00\n"
    assert read(data, columns={"date": ""})[0].enter == 29_700


def test_an_abbreviation_tells_apart_the_hour_that_comes_twice(read):
    data = "id,cam,time\na,c,2026-11-01 01:30 EDT\na,c,2026-11-01 01:30 EST\n"
    summer, winter = read(data, timezone="America/New_York")
    assert winter.enter - summer.enter == 3600


@pytest.mark.parametrize(
    "name", ["plate_num", "LicensePlateNo", "Vehicle Reg", "best_plate", "Kennzeichen", "号牌号码"]
)
def test_a_plate_is_preferred_to_a_row_number(name, read):
    data = f"id,{name},plate_color,camera,time\n1,ab-1,blue,elm,1\n"
    assert [each.object for each in read(data)] == ["AB1"]


def test_a_chosen_object_column_is_taken_as_it_is(read):
    data = "Kennzeichen,camera,time\nab-1,elm,1\nab-1,elm,2\n"
    assert [each.object for each in read(data, columns={"object": "Kennzeichen"})] == ["ab-1"] * 2
    assert [each.object for each in read(data, columns={"plate": "Kennzeichen"})] == ["AB1"]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("1,a,s 2,b,s 3,c,s", "every object is seen once"),
        ("1,a,s 1,a,s 2,b,s 2,b,s", "at only one camera"),
        ("1,a,s 1,b,t 1,c,u", "every site has one camera"),
        ("1,a,s 2,b,s 1,c,t 2,d,t", "no object is seen at two cameras of one site"),
        ("1,a,s 1,a,s 2,a,s", "every sighting is at one camera"),
        ("none,a,s n/a,b,s", "every record was skipped: 2 unread plates"),
        ("1,Elm,s 1,ELM,s", "camera names 'Elm' and 'ELM'"),
        ("1,Brücke,s 1,Bru\u0308cke,s", r"'Br\xfccke' and 'Bru\u0308cke'"),
        ("1,a,north 1,b,North", "site names"),
    ],
)
def test_what_cannot_be_meant_is_warned_of(rows, warning, notes):
    lines = (f"{row},{time}\n" for time, row in enumerate(rows.split()))
    assert warning in notes("id,camera,site,time\n" + "".join(lines))


def test_a_table_with_no_header_is_described_by_numbers_and_not_by_its_first_row(tmp_path):
    (path := tmp_path / "bare.csv").write_text("AB1,elm,1\n")
    done = command("mine", path, "--columns", "plate=1,camera=2,enter=3")
    assert done.err.endswith("; columns plate=1, camera=2, enter=3\n")


def test_a_sound_table_brings_no_note(notes):
    assert notes("id,camera,site,time\n1,a,s,1\n2,a,s,2\n1,b,s,3\n1,c,t,4\n") == ""


def test_a_plate_column_that_is_passed_over_is_pointed_out(notes):
    assert "--columns plate=plate_num" in notes("OBJECTID,plate_num,camera,time\n1,AB1,a,1\n")


@pytest.mark.parametrize("plate", ["鲁B1".encode("gbk"), "豫A1".encode("gbk"), "TÃ–L1".encode()])
def test_signs_of_a_wrong_encoding_are_kept_and_named(plate, read, notes):
    data = b"plate,camera,time\n" + plate + b",a,1\n"
    assert "--encoding" in notes(data)
    assert read(data)[0].object[0] == plate.decode()[0]


def test_chinese_headers_give_away_their_encoding(read, notes):
    data = "车牌号码,卡口名称,抓拍时间\n浙Ａ·12345,东门,1\n无牌车,东门,2\n".encode("gbk")
    assert [(each.object, each.camera) for each in read(data)] == [("浙A12345", "东门")]
    assert "gb18030" in notes(data)
    assert read("plate,camera,time\n浙A12345,x,1\n".encode("gbk"))[0].object == "浙A12345"


@pytest.mark.parametrize("kind", ["exact", "named", "plate"])
def test_the_quick_check_passes_only_ids_that_stay_as_they_are(kind):
    from vplatoon.inputs.sightings import _tidy

    odd = ["", " a", "A ", "a\n", "\0A", "'1", '="1"', "ab", "A-1", "-1", "N/A", "n_a", "00", "XX"]
    for name in [
        *odd,
        "NOPLATE",
        "无牌",
        "A" * 300,
        "\ud800",
        "A\u00a0",
        "Ａ",
        "浙",
        "AB1",
        "浙A1",
    ]:
        try:
            stays = 0 < len(name) <= 256 and as_mined(_tidy(name), kind) == name != "\ud800"
        except Unread:
            stays = False
        assert stays or not are_clean(["B2", name], kind), name
    assert are_clean(["AB1", "浙A1"], kind)


def test_the_camera_can_come_from_a_files_name_or_folder(tmp_path):
    (tmp_path / "north").mkdir()
    (tmp_path / "north/elm_1.csv").write_text("plate,time\nAB1,1\n")
    (tmp_path / "north/mill_1.jsonl").write_text('{"plate": "AB1", "time": 2}\n')
    log = {"filename": "f", "timestamp": 3, "camera_id": None, "results": [{"plate": "ab1"}]}
    (tmp_path / "north/quay_1.jsonl").write_text(json.dumps(log))

    def cameras(pattern):
        return read_table(tmp_path, InputOptions(camera_from_name=pattern)).camera.tolist()

    assert cameras("(.*)_") == cameras("^[a-z]+") == ["elm", "mill", "quay"]
    assert set(cameras(r"(/)(?P<camera>\w+)/[^/]*$")) == {"north"}
    with pytest.raises(InputError, match=r"finds no camera in 'elm_1\.csv'"):
        cameras("cam(.)")
    with pytest.raises(InputError, match="--camera-from-name"):
        cameras(None)


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_the_library_reads_frames_and_dicts_as_files(form):
    from vplatoon.inputs.frames import as_data_set

    rows = [
        {"id": n, "Plate No": plate, "Gate": gate, "Date": date(2026, 3, 2), "Time": time(8, 15, n)}
        for n, (plate, gate) in enumerate(
            [("ab-1", "x"), ("AB1", "x"), ("unknown", "x"), ("AB1", "y")]
        )
    ]
    with pytest.warns(UserWarning, match="plate=Plate No|1 unread plate"):
        found = list(as_data_set(form(rows)))
    assert found == [
        vplatoon.Sighting("AB1", "x", MORNING),
        vplatoon.Sighting("AB1", "y", MORNING + 3),
    ]
    own = [{"object": "a", "camera": gate, "enter": 1, "Site": gate} for gate in "xyz"]
    with pytest.warns(UserWarning, match="every site has one camera"):
        assert as_data_set(form(own)).site.tolist() == list("xyz")

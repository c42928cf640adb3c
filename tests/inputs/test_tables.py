"""One small table, saved in every way, must read as the same sightings."""

import gzip
import io
import json
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from vplatoon.cli.rejects import RejectLog
from vplatoon.errors import InputError
from vplatoon.inputs import read_table
from vplatoon.inputs.files import source
from vplatoon.model import Sighting

START = 1773475200  # 14 March 2026, 08:00 UTC
SIGHTINGS = [
    Sighting(name, f"Brücke {n % 5}", START + n * 7.25, START + n * 7.25 + 2)
    for n in range(60)
    for name in [("007", "7", "Zoë", "KX 17")[n % 4]]
]
HEADER = ("object", "camera", "enter", "exit")


def utc(time):
    return datetime.fromtimestamp(time, UTC)


def text(rows, header=HEADER, between=",", time=str, cell="{}", end="\n"):
    table = [header, *((s.object, s.camera, time(s.enter), time(s.exit)) for s in rows)]
    return "".join(between.join(cell.format(c) for c in row) + end for row in table if row)


def dicts(rows, header=HEADER, time=float):
    return [
        dict(zip(header, (s.object, s.camera, time(s.enter), time(s.exit)), strict=True))
        for s in rows
    ]


def parquet(rows, **how):
    pq.write_table(pa.Table.from_pylist(dicts(rows, **how)), out := io.BytesIO())
    return out.getvalue()


def workbook(rows, **how):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Reads")
    for row in (["Export"], [], HEADER, *(list(row.values()) for row in dicts(rows, **how))):
        sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def spelled(pattern, zone=UTC):
    return lambda rows: text(
        rows, cell='"{}"', time=lambda t: f"{utc(t).astimezone(zone):{pattern}}"
    )


def scaled(factor):
    return lambda t: round(t * 1000) * factor


def two_time_columns(rows):
    lines = (
        f"{utc(s.enter):%Y-%m-%d},{utc(s.enter):%T.%f},{utc(s.exit):%T.%f},{s.object},{s.camera}\n"
        for s in rows
    )
    return "Date,Time,End,Vehicle,Gate\n" + "".join(lines)


WAYS = {
    "csv": text,
    "tsv": lambda r: text(r, between="\t"),
    "pipes": lambda r: text(r, between="|"),
    "quoted": lambda r: text(r, cell='"{}"'),
    "padded": lambda r: text(r, cell="  {} "),
    "padded quotes": lambda r: text(r, cell=' "{}" '),
    "padded with NULs": lambda r: text(r).replace("Zoë", "Zoë\0\0", 1),
    "crlf": lambda r: text(r, end="\r\n"),
    "cr": lambda r: text(r, end="\r"),
    "no last line end": lambda r: text(r)[:-1],
    "empty rows": lambda r: "\n\n" + text(r, end="\n\n,,,\n  \n"),
    "trailing commas": lambda r: text(r, end=",,\n"),
    "title": lambda r: "[Export] of camera reads, by time\nsep=,\n\n" + text(r),
    "joined files": lambda r: text(r[:30]) + "\ufeff" + text(r[30:]),
    "notes over lines": lambda r: text(r, end=',"two\nlines"\n').replace('"two\nlines"', "note", 1),
    "decimal commas": lambda r: text(r, between=";", time=lambda t: f"{t:.3f}".replace(".", ",")),
    "thousands": lambda r: text(r, cell='"{}"', time="{:,.3f}".format),
    "bom": lambda r: text(r).encode("utf-8-sig"),
    "utf-16": lambda r: text(r, between="\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda r: text(r).encode("utf-16-be"),
    "code page": lambda r: text(r).encode("cp1252"),
    "other code page": (lambda r: text(r).encode("cp850"), {"encoding": "cp850"}),
    "gzip": lambda r: gzip.compress(text(r[:9]).encode()) + gzip.compress(text(r[9:], ()).encode()),
    "usual names": lambda r: text(r, ("Vehicle_ID", "SENSOR", "Timestamp", "End Time")),
    "other names": (
        lambda r: text(r, ("who", "where", "when", "exit")),
        {"columns": {"object": "who", "camera": "Where", "enter": "3"}},
    ),
    "no header": (lambda r: text(r, ()), {"columns": dict(zip(HEADER, "1234", strict=True))}),
    "ms": lambda r: text(r, time=scaled(1)),
    "us": lambda r: text(r, time=scaled(10**3)),
    "ns": lambda r: text(r, time=scaled(10**6)),
    "days": (lambda r: text(r, time=lambda t: t / 86400 + 25569), {"time_unit": "days"}),
    "iso": spelled("%Y-%m-%dT%H:%M:%S.%fZ"),
    "iso offset": lambda r: text(
        r, time=lambda t: utc(t).astimezone(ZoneInfo("Asia/Kolkata")).isoformat()
    ),
    "iso naive": spelled("%Y-%m-%d %H:%M:%S.%f"),
    "local": (spelled("%Y-%m-%d %H:%M:%S.%f", ZoneInfo("Asia/Tokyo")), {"timezone": "Asia/Tokyo"}),
    "day first": spelled("%d/%m/%Y %H:%M:%S.%f"),
    "month first": spelled("%m/%d/%y %I:%M:%S.%f %p"),
    "points": spelled("%d.%m.%Y %H:%M:%S,%f"),
    "month names": spelled("%a, %d %b %Y %H:%M:%S.%f %z", ZoneInfo("America/Denver")),
    "long month": spelled("%B %d, %Y %H:%M:%S.%f UTC"),
    "date and time apart": two_time_columns,
    "json": lambda r: json.dumps(dicts(r)),
    "json indented": lambda r: json.dumps(dicts(r), indent=2),
    "json wrapped": lambda r: json.dumps({"sightings": dicts(r)}, indent=1).encode("utf-16"),
    "json lines": lambda r: "\r\n".join(map(json.dumps, dicts(r))),
    "json names": lambda r: json.dumps(
        dicts(r, ("track_id", "Gate", "start", "end"), scaled(10**6))
    ),
    "parquet": parquet,
    "parquet times": lambda r: parquet(r, time=utc),
    "parquet ns": lambda r: parquet(r, time=scaled(10**6)),
    "parquet local": (
        lambda r: parquet(r, time=lambda t: utc(t).replace(tzinfo=None) + timedelta(hours=9)),
        {"timezone": "Asia/Tokyo"},
    ),
    "xlsx": workbook,
    "xlsx times": lambda r: workbook(r, time=lambda t: utc(t).replace(tzinfo=None)),
}


def saved(way, rows):
    save, options = WAYS[way] if isinstance(WAYS[way], tuple) else (WAYS[way], {})
    data = save(rows)
    return data.encode() if isinstance(data, str) else data, options


@pytest.mark.parametrize("block_bytes", [2**20, 37])
@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_sightings(way, block_bytes, read, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK_BYTES", block_bytes)
    data, options = saved(way, SIGHTINGS)
    assert read(data, **options) == SIGHTINGS


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_a_real_file_gives_its_platoons(way, read, shared):
    import vplatoon

    rows = read_table([shared / "data/sightings/cityflow_S04_gt.csv"])
    data, options = saved(
        way, [Sighting(s.object, s.camera, s.enter + START, s.exit + START) for s in rows]
    )
    found = vplatoon.mine(read(data, **options), m=2, max_gap=float("inf"))
    expected = map(
        json.loads,
        gzip.decompress((shared / "expected/cityflow_S04.jsonl.gz").read_bytes()).splitlines(),
    )
    assert sorted(
        (list(p.objects), list(p.route), round(p.start - START, 3), round(p.end - START, 3))
        for p in found
    ) == sorted((p["objects"], p["route"], p["start"], p["end"]) for p in expected)


def test_standard_input_and_several_files(tmp_path, monkeypatch):
    (tmp_path / "a.parquet").write_bytes(parquet(SIGHTINGS[:20]))
    piped = gzip.compress(text(SIGHTINGS[20:]).encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
    assert list(read_table([tmp_path / "a.parquet", "-"])) == SIGHTINGS


@pytest.mark.parametrize(
    ("row", "detail"),
    [
        ("a,c,soon,", "enter is not a number"),
        ("a,c,,", "enter is empty"),
        ("a,c,nan,", "enter is empty"),
        ("a,c,inf,", "enter is"),
        (f"a,c,{START}000,", "--time-unit"),
        ("a,c,1.77348E+09,", "rounded by a spreadsheet"),
        ("a,c,2026-03-14,", "time of day"),
        ("a,c,2026-02-30 10:00:00,", "not a real date"),
        ("a,c,2026-03-14 10:00:00 CET,", "known zone"),
        (f",c,{START},", "object is empty"),
        (f"a,,{START},", "camera is empty"),
        (f"{'x' * 300},c,{START},", "limit is 256"),
        (f"a,c,{START},5,{START},5", "the row has 6"),
        ("a,c", "the row has 2"),
        (f'"a,c,{START},', "quote is not closed"),
    ],
)
def test_a_bad_row_costs_only_itself(row, detail, read):
    rejects = []
    assert read(f"{text(SIGHTINGS[:30])}{row}\n{text(SIGHTINGS[30:], ())}", rejects) == SIGHTINGS
    assert [(r.where[-7:], r.record) for r in rejects] == [("line 32", row)]
    assert detail in rejects[0].detail


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("id,cam,time\na,c,01/02/2026 10:00\n", {}, "line 2: '01/02/2026 10:00'.*--date-order"),
        (
            "id,cam,time\na,c,2026-10-25 02:30\n",
            {"timezone": "Europe/Paris"},
            "line 2.*comes twice",
        ),
        ("id,cam,time\na,c,2026-03-29 02:30\n", {"timezone": "Europe/Paris"}, "does not exist"),
        ("id,cam,time\na,c,46095.333417\n", {}, "line 2.*--time-unit s or days"),
        ("id,cam,time\na,c,9000000000\n", {}, "line 2.*--time-unit"),
        ("who,cam,time\na,c,1\n", {}, "line 1: no column for object.*--columns object=NAME"),
        ("plate,track_id,cam,time\na,1,c,1\n", {}, "'plate'.*'track_id'.*--columns object=NAME"),
        ("id,cam,time\na,c,1\n", {"columns": {"colour": "id"}}, "--columns has 'colour'"),
        ("id,cam,time\nü,c,1\n", {"encoding": "ascii"}, "line 2.*--encoding"),
        ("id,cam,time\na,c,x\n", {}, "no row can be read.*line 2"),
        ('{"who":"a","cam":"c","time":1}\n', {}, "line 1.*no key for object.*--columns"),
        ('[\n{"id":"a","cam":"c","time":1},\n{"id":', {}, "line 4: not valid JSON"),
        (gzip.compress(text(SIGHTINGS).encode())[:-20], {}, "cut short"),
        (b"\xd0\xcf\x11\xe0 old", {}, "save it as xlsx"),
        (workbook(SIGHTINGS), {"sheet": "Other"}, "no --sheet 'Other'.*Reads"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_known_is_named(data, options, message, read):
    with pytest.raises(InputError, match=message):
        read(data, [], **options)


def test_a_late_row_can_show_the_order_of_day_and_month(read, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK_BYTES", 30)
    data = "id,cam,time\n" + "a,c,03/02/2026 10:00\n" * 5
    assert utc(read(data + "a,c,03/13/2026 10:00\n")[0].enter).month == 3
    assert utc(read(data, date_order="dmy")[0].enter).month == 2


def test_small_times_are_seconds_unless_told(read):
    assert read("id,cam,time\na,c,1500\n")[0].enter == 1500
    assert read("id,cam,time_ms\na,c,1500\n")[0].enter == 1.5
    assert read("id,cam,time\na,c,1500\n", time_unit="ms")[0].enter == 1.5
    assert read("id,cam,time\na,c,20260314080000\n")[0].enter == START


def test_plates_are_normalised_and_unread_ones_skipped(tmp_path):
    plates = ["ab-12 c", "AB12C", "", "No Plate", "unknown", "---", "0000", "007"]
    (path := tmp_path / "p.csv").write_text(
        "Plate,gate,time\n" + "".join(f"{p},g,1\n" for p in plates)
    )
    assert read_table([path], on_reject=(log := RejectLog())).object.tolist() == ["AB12C", "007"]
    assert log.findings.reasons == {"unread plate": 5, "repeated read": 1}


def test_our_own_column_is_taken_at_its_word(read):
    assert [s.object for s in read("object,camera,enter\nNA,c,1\nnull,c,1\n0,c,1\n")] == [
        "NA",
        "null",
        "0",
    ]


def test_a_guessed_code_page_is_announced_once(read):
    notes = []
    read(text(SIGHTINGS).encode("cp1252"), notify=notes.append)
    assert len(notes) == 1
    assert "line 2 is not UTF-8" in notes[0]


def test_a_workbook_keeps_the_zeros_that_it_shows(read):
    book = openpyxl.Workbook()
    book.active.append(["id", "cam", "time"])
    book.active.append([7, 12.0, 1])
    book.active["A2"].number_format = "000"
    book.save(out := io.BytesIO())
    assert read(out.getvalue()) == [Sighting("007", "12", 1)]


def test_parquet_fields_are_named_by_their_paths_and_text_may_be_null(read):
    rows = [{"read": {"plate": plate, "at": {"time": 1}}, "camera": "c"} for plate in ("a-1", None)]
    pq.write_table(pa.Table.from_pylist(rows), out := io.BytesIO())
    columns = {"plate": "read.plate", "enter": "read.at.time"}
    assert read(out.getvalue(), columns=columns) == [Sighting("A1", "c", 1)]


def test_a_stray_byte_leaves_the_rest_of_its_line_alone(read):
    assert read("id,cam,time,note\nZoë,c,1,".encode() + b"\xe9\n") == [Sighting("Zoë", "c", 1)]

"""JSON and XML of any shape, and the same meaning in a file, a pipe and a topic."""

import json
import random

import pytest

from tests.inputs.layouts import LAYOUTS, PASSES, records_of
from tests.inputs.scenes import decoded
from vplatoon.errors import InputError
from vplatoon.inputs import InputOptions, RecordDecoder, is_json_lines, read_batches
from vplatoon.inputs.files import source
from vplatoon.inputs.messages import json_text

FRAME = b"\0\0\0\1\x7b"
ROW = {"plate": "AB1", "camera": "Brücke", "time": 5}


def from_pipe(pipe, data, size, rejects, **options):
    pipe(data, size)
    batches = read_batches("-", InputOptions(**options), rejects.append)
    return [each for batch in batches for each in batch]


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_each_vendors_layout_gives_the_convoy_in_a_file_a_pipe_and_a_topic(layout, read, pipe):
    records, options, rejects = records_of(layout), LAYOUTS[layout], []
    found = read(b"\n".join(records), **options)
    assert [(each.object, each.enter) for each in found] == [(p[1], p[4]) for p in PASSES]
    assert len({each.camera for each in found}) == 3
    assert from_pipe(pipe, b"\n".join(records), 97, rejects, **options) == found
    assert decoded(RecordDecoder(InputOptions(**options)), records) == found
    assert rejects == []


def any_row(rng, time):
    """A row under some of the names and spellings that a table may have. Some are invalid."""
    clock = f"08:{time // 60:02}:{time % 60:02}"
    times = [
        {"enter": 1772438400 + time},
        {"enter": (1772438400 + time) * 1000},
        {"enter": clock, "date": "2026-03-02"},
        {"Time": clock, "Read Date": "2 Mar 2026"},
        {"time_ms": (1772438400 + time) * 1000, "end": None},
        {"ts": f"2026-03-02T{clock}Z", "exit": "2026-03-03T00:00:00Z"},
        rng.choice([{"enter": "soon"}, {"enter": None}, {"time": clock, "when": "2026-03-02"}, {}]),
    ]
    name = rng.choice(["object", "object", "Vehicle ID", "vrm"])
    ids = {name: rng.choice(["a", " a ", "ab-1", 7, "007", "unknown", "", True, 1.5])}
    camera = {rng.choice(["camera", "camera", "Gate"]): rng.choice(["x", "y ", 3])}
    site = rng.choice([{}, {}, {"site": "north"}, {"Site": " north"}, {"site": None}, {"site": ""}])
    return {**ids, **camera, **rng.choice(times), **site, **rng.choice([{}, {}, {"note": [1]}])}


@pytest.mark.parametrize("seed", range(25))
def test_the_same_json_means_the_same_in_a_file_a_pipe_and_a_topic(seed, read, pipe):
    rng, times = random.Random(seed), iter(range(0, 3000, 7))
    options = rng.choice([{}, {}, {"pass_gap": 60}, {"key": b"k" * 16}, {"site": "s"}])
    values = [{"object": "first", "camera": "x", "enter": 1772438400}]
    for _ in range(30):
        rows = [any_row(rng, next(times)) for _ in range(rng.randint(1, 3))]
        values.append(rng.choice([rows[0], rows[0], rows, {"data": rows}]))
    records = [json.dumps(value, indent=rng.choice([None, None, 1])).encode() for value in values]
    text, in_file, in_pipe = b"\n".join(records), [], []
    expected = read(text, in_file, **options)
    assert from_pipe(pipe, text, rng.choice([23, 400]), in_pipe, **options) == expected
    records = [rng.choice([b"", FRAME]) + record for record in records]
    found, in_topic, state = [], [], None
    for low in range(0, len(records), step := rng.randint(1, 12)):
        decoder = RecordDecoder(InputOptions(**options), state)
        table, _, rejects, _ = decoder.decode(records[low : low + step])
        found, in_topic, state = [*found, *table], in_topic + rejects, decoder.snapshot()
    assert found == expected
    reasons = sorted(reject.detail for reject in in_file)
    assert sorted(r.detail for r in in_pipe) == sorted(r.detail for _, r in in_topic) == reasons
    assert len(expected) > 5 < len(reasons)


def test_tombstones_are_counted_and_other_encodings_are_named():
    protobuf = b"\n\x034.0\x12\x011\x1a\x06\x08\x84\xce\x95\xcd\x06"
    good = json.dumps({"object": "a", "camera": "c", "enter": 1})
    values = [None, FRAME + b"\x06abc\x02", protobuf, good.encode("utf-16-be"), FRAME + b"{oops"]
    table, _, rejects, skipped = RecordDecoder(InputOptions()).decode(values)
    assert (len(table), skipped) == (1, 1)
    causes = ["Avro or protobuf", "it is protobuf", "not valid JSON"]
    assert [cause in r.detail for cause, (_, r) in zip(causes, rejects, strict=True)] == [True] * 3


@pytest.mark.parametrize(
    ("message", "path"),
    [
        ({"Picture": {"Plate": {"PlateNumber": "ab1"}}}, "picture.plate.plate_number"),
        ({"reads": [{"text": "ab1"}, {"text": None}]}, "reads.text"),
        ({"reads": [{"text": "CD2"}, {"text": "ab1"}]}, "reads.1.text"),
        ({"a.b": {"c": "ab1"}}, "a.b.c"),
        ({"after": {"number": "ab1"}}, "after.number"),
    ],
)
def test_dotted_paths(message, path, read):
    data = json.dumps({"at": {"gate": "x", "time": 1}, **message})
    found = read(data, columns={"plate": path, "camera": "at.gate", "enter": "at.time"})
    assert [each.object for each in found] == ["AB1"]


def test_nested_keys_are_listed_when_none_fits(read):
    with pytest.raises(InputError, match=r"among: data\.number, data\.at;"):
        read('{"data": {"number": "AB1", "at": 1}}', [])


@pytest.mark.parametrize("size", [1, 7, 2**20])
@pytest.mark.parametrize(
    "bad",
    ['{"plate": "CD2", "cam', '{"plate":', '{\n  "plate": oops,\n  "a": {\n  }\n}', "]}", "[{"],
)
def test_a_broken_message_costs_only_itself(bad, size, pipe):
    rows = [ROW | {"time": 100 * n} for n in range(4)]
    lines = [json.dumps(row, ensure_ascii=False) for row in rows]
    text = f"{lines[0]}\n{bad}\n{lines[1]}\n{json.dumps(rows[2], indent=2)}{lines[3]}"
    found = from_pipe(pipe, text.encode(), size, rejects := [])
    assert [(each.camera, each.enter) for each in found] == [("Brücke", 100 * n) for n in range(4)]
    assert [reject.where for reject in rejects] == ["standard input, line 2"]


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("wrapped", [False, True])
def test_an_export_may_be_larger_than_any_value(indent, wrapped, read, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK_BYTES", 100)
    monkeypatch.setattr(json_text, "_LARGE", 300)
    monkeypatch.setattr(json_text, "LONGEST_VALUE", 1000)
    rows = [ROW | {"time": 100 * n} for n in range(100)]
    export = {"meta": {"n": [1]}, "Data": rows, "next": None} if wrapped else rows
    assert (
        len(read(json.dumps(export, indent=indent) + "\n" + json.dumps(ROW | {"plate": "Z"})))
        == 101
    )


@pytest.mark.parametrize(
    ("head", "expected"),
    [(b'{"a": 1}\n{', True), (b'{"a": 1', True), (b'{"a": {"b": 1}\n}', False), (b"t {}\n", False)],
)
def test_json_lines_are_told_from_other_text(head, expected):
    assert is_json_lines(head) is expected


READ = "<Read><Plate>AB1</Plate><Camera>Brücke</Camera><Time>{}</Time></Read>"


@pytest.mark.parametrize("size", [5, 2**20])
@pytest.mark.parametrize(
    "text",
    [
        f"<Export><Count>2</Count><Reads>{READ.format(1)}\n{READ.format(99)}</Reads></Export>",
        f"--part\nContent-Type: text/xml\n\n<?xml version='1.0'?>{READ.format(1)}\n--part\n\n"
        f"<?xml version='1.0'?>\n{READ.format(99)}",
        '<r xmlns:v="v"><v:read plate="AB1" camera="Brücke" v:time="1"/>'
        '<v:read plate="AB1" camera="Br&#252;cke"><time unit="s">99</time></v:read></r>',
    ],
)
def test_xml_rows_in_any_wrapping(text, size, pipe):
    found = from_pipe(
        pipe, text.encode(), size, rejects := [], format="xml" if size < 9 else "auto"
    )
    assert [(each.camera, each.enter) for each in found] == [("Brücke", 1), ("Brücke", 99)]
    assert rejects == []


def test_xml_is_read_in_its_declared_encoding(read):
    text = f'<?xml version="1.0" encoding="GB2312"?>{READ.format(1)}'.replace("Brücke", "东门")
    assert read(text.encode("gbk"))[0].camera == "东门"


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize(
    ("bad", "detail"),
    [
        ("<Read><Plate>A & B</Plate></Read>", "not valid XML"),
        ("<Read><Plate>AB1</Read>", "mismatched tag"),
        ("<Read><Plate>AB1</Plate></Read>", "no key for camera"),
        ("<Read>" + "<a>" * 70 + "</a>" * 70 + "</Read>", "64 deep"),
    ],
)
def test_a_broken_event_costs_only_itself(bad, detail, place, read):
    events = [READ.format(1), READ.format(99)]
    events.insert(place, bad)
    assert len(read("\n".join(["<Reads>", *events, "</Reads>"]), rejects := [])) == 2
    assert [(detail in r.detail, r.where[-1]) for r in rejects] == [(True, str(2 + place))]


def test_xml_can_declare_no_entity(read, tmp_path):
    (secret := tmp_path / "secret").write_text("SECRET")
    for entity in ('"AB1"', f'SYSTEM "{secret.as_uri()}"'):
        text = f"<!DOCTYPE Read [<!ENTITY e {entity}>]>" + READ.format(1).replace("AB1", "&e;")
        with pytest.raises(InputError, match="DOCTYPE"):
            read(text, [])


def test_xml_that_is_cut_short_says_so(read):
    assert len(read(f"<Reads>{READ.format(1)}\n<Read><Plate>A", rejects := [])) == 1
    assert [(r.detail, r.where[-6:]) for r in rejects] == [("the XML was cut short", "line 2")]


def test_classifier_labels_that_are_not_used_are_pointed_out(read):
    layout = next(each for each in LAYOUTS if each.__name__ == "deepstream_minimal_labels")
    read(b"\n".join(records_of(layout)), notify=(notes := []).append)
    assert "--plate-label lpd" in notes[0]


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"\x14\n\x034.0\x12\x011\x1a\x06\x08\x84\xce\x95\xcd\x06\x22\x03elm", "protobuf"),
        (b"Obj\x01\x04\x14avro", "Avro"),
        (b"SQLite format 3\0", "SQLite"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"\0\0\0\x18ftypmp42", "video"),
    ],
)
def test_a_format_that_is_not_read_is_named(data, name, read):
    with pytest.raises(InputError, match=f"is (an? )?{name}.*; "):
        read(data, format="deepstream")

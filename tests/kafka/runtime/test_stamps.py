from vplatoon_stream.worker.runtime.continuity import stamps
from vplatoon_stream.worker.runtime.continuity.trail import Landmark, TaskNote, Trail


def test_a_slow_workers_records_from_a_former_input_are_told_apart_until_a_reset_returns_to_it():
    trail, a, b = Trail(), stamps.stamp("a"), stamps.stamp("b")
    records = [(), a, a, b, a, b, (), stamps.rewind_stamp("a"), a, b]
    found = [stamps.provenance(trail, dict(headers)).name[0] for headers in records]
    assert "".join(found) == "SSSNFSSSSF"


def test_a_hole_is_told_once_and_a_repeat_is_none():
    def holes(before, now):
        return list(stamps.holes(trail, dict(stamps.stamp("a", {3: (before, now)}))))

    trail = Trail()
    assert holes(0, 10) == holes(10, 20) == holes(10, 15) == []
    assert holes(30, 40) == [(3, 20, 30)]
    assert holes(30, 40) == []


def test_a_note_fits_in_what_managed_services_keep_and_other_text_says_nothing():
    note = TaskNote(2**62, "f" * 16, "f" * 36, Landmark(2**62, 2**62, 2**32), 2**31, -(2**62))
    assert len(note.text()) < 1024
    assert TaskNote.parse(note.text()) == note
    assert {TaskNote.parse(text) == TaskNote() for text in (None, "", "front 5", "[1]")} == {True}

import pytest

import vplatoon
from vplatoon.errors import InputError
from vplatoon.inputs import InputOptions, read_table
from vplatoon.model import Sighting

FRAMES = [1, 2, 11, 311, 612]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def test_a_folder_with_a_file_for_each_object(tmp_path):
    write(tmp_path / "0.txt", "4,1.5,2\r\n5,30,31\r\n")
    write(tmp_path / "007.txt", "4,3,4")
    assert list(read_table([tmp_path])) == [
        Sighting("0", "4", 1.5, 2),
        Sighting("0", "5", 30, 31),
        Sighting("007", "4", 3, 4),
    ]


def test_cityflow_detections_become_passes(tmp_path):
    path = write(tmp_path / "gt.txt", "".join(f"6 9 {f} 1 1 5 5 -1 -1\n" for f in FRAMES[::-1]))
    offsets = write(tmp_path / "offsets.txt", "c006 0.5\n")
    assert list(read_table([path], InputOptions(offsets=offsets))) == [
        Sighting("9", "c006", 0.5, 31.5),
        Sighting("9", "c006", 61.6, 61.6),
    ]
    assert len(read_table([path], InputOptions(fps=20))) == 1
    with pytest.raises(InputError, match="no line for camera '6'"):
        read_table([path], InputOptions(offsets=write(offsets, "c007 1\n")))


def test_mot_files_take_their_cameras_from_their_paths(tmp_path):
    lines = "26,3,1,1,5,5,1,-1,-1,-1\n26,-1,1,1,5,5,1,-1,-1,-1\n"
    nested, flat = write(tmp_path / "north/gt/gt.txt", lines), write(tmp_path / "south.txt", lines)
    table = read_table([nested, flat], InputOptions(format="mot", fps=25))
    assert list(table) == [Sighting("3", "north", 1, 1), Sighting("3", "south", 1, 1)]
    with pytest.raises(InputError, match="--input-format mot"):
        read_table([flat])
    with pytest.raises(InputError, match="--fps"):
        read_table([flat], InputOptions(format="mot"))
    write(tmp_path / "north/seqinfo.ini", "[Sequence]\nframeRate=5\n")
    assert [s.enter for s in read_table([tmp_path / "north"], InputOptions(format="mot"))] == [5]


def test_the_published_form_of_a_real_scene_gives_the_same_platoons(shared):
    options = InputOptions(offsets=shared / "data/raw/cityflow_S02_offsets.txt")
    raw = read_table([shared / "data/raw/cityflow_S02_gt.txt"], options)
    prepared = read_table([shared / "data/sightings/cityflow_S02_gt.csv"])
    assert set(raw) == set(prepared)
    assert vplatoon.mine(raw, m=2) == vplatoon.mine(prepared, m=2) != []

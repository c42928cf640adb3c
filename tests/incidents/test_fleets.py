import pytest

from vplatoon.cli.options.incidents import read_ignored
from vplatoon.errors import InputError


def ignored(tmp_path, data):
    path = tmp_path / "fleet.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_ignored(path)


@pytest.mark.parametrize(
    "text",
    [
        "bus-7\n007\n",
        "# the depot\r\n\r\n  bus-7  \r\n007",
        "bus-7,,\n,,\n007,,\n",
        "\ufeffPlate\nbus-7\n007\n",
        'Our buses\n\nline;Licence plate\n"1;2";bus-7\n3;"007"\n;\n',
        "id\tobject\n1\tbus-7\n2\t007\n".encode("utf-16"),
    ],
)
def test_a_list_or_a_table_gives_each_id_as_written_and_as_a_plate(tmp_path, text):
    assert ignored(tmp_path, text) == {"bus-7", "BUS7", "007"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\nb,c\n", "line 2 has several cells"),
        ("plate,vrm\na,b\n", "line 1: several columns"),
        ('["a"]', "line 1: list one id a line"),
        ("a\n" + "x" * 300, "line 2: the id has 300 characters"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        ignored(tmp_path, text)


def test_a_missing_list_is_an_error_and_an_empty_one_is_noted(tmp_path, capsys):
    with pytest.raises(InputError, match="cannot read"):
        read_ignored(tmp_path / "none.txt")
    assert ignored(tmp_path, "plate\n") == read_ignored(None) == set()
    assert "lists no vehicles" in capsys.readouterr().err

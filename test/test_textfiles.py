import pytest

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.textfiles import parse_number, read_text, read_yaml, write_atomically


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_any_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    (tmp_path / "f").write_bytes(f"Tür,1{line_end}b,2".encode(encoding))
    assert read_text(tmp_path / "f") == "Tür,1\nb,2"


def test_one_stray_byte_spoils_no_other_letter(tmp_path):
    (tmp_path / "f").write_bytes("Tür ".encode() + b"5\xb0\0\0")
    assert read_text(tmp_path / "f") == "Tür 5°"


def test_a_workbook_is_not_text(tmp_path):
    (tmp_path / "f").write_bytes(b"PK\x03\x04\x14\x00\x06\x00\x08[Content_Types].xml")
    with pytest.raises(InputError, match="as CSV"):
        read_text(tmp_path / "f")


@pytest.mark.parametrize(
    ("text", "number"), [("-1,5", -1.5), ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1 700 000", 1.7e6), ("1E-3", 1e-3)]
)
def test_numbers_in_any_locale(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize("text", ["", "1_0", "1.2.3", "1,23,456", "5 m"])
def test_what_is_not_a_number(text):
    with pytest.raises(ValueError):
        parse_number(text)


def test_a_failed_write_leaves_every_file_as_it_was(tmp_path):
    def failing():
        yield "half"
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    with pytest.raises(InputError, match=r"cannot write .*b: No space"):
        write_atomically({tmp_path / "a": "new", tmp_path / "b": failing()})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_folder_in_the_way_is_found_before_any_file_is_replaced(tmp_path):
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="a folder has that name"):
        write_atomically({tmp_path / "a": "new", tmp_path / "b": "new"})
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("&a {b: *a}", "refers to itself"), ("[" * 1000, "too deeply"), ('"\\ud800": 1', "no character")],
)
def test_yaml_that_could_not_be_used_is_refused(tmp_path, text, cause):
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_yaml(tmp_path / "f")

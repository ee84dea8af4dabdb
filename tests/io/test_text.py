import pytest

from eigenphase._io.text import read_text

TEXT = "# Größe, 90°\nk,beta,m\n1,0.5,0\n"


def read(tmp_path, data):
    path = tmp_path / "file.txt"
    path.write_bytes(data)
    return read_text(path)


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(tmp_path, mark, encoding):
    assert read(tmp_path, (mark + "β " + TEXT).encode(encoding)) == "β " + TEXT


def test_a_western_code_page(tmp_path):
    assert read(tmp_path, TEXT.encode("cp1252")) == TEXT


def test_another_code_page_keeps_its_ascii(tmp_path):
    assert read(tmp_path, "# Ѓ данные\nk,m\n".encode("cp1251")).endswith("\nk,m\n")


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_line_endings(tmp_path, ending):
    assert read(tmp_path, TEXT.replace("\n", ending).encode()) == TEXT


def test_an_empty_file(tmp_path):
    assert read(tmp_path, b"") == ""


def test_binary_data_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"file\.txt is not a text file"):
        read(tmp_path, bytes(range(256)))


def test_a_file_cut_short_names_the_line(tmp_path):
    with pytest.raises(ValueError, match=r"line 3: .*UTF-16"):
        read(tmp_path, TEXT.encode("utf-16")[:-3])

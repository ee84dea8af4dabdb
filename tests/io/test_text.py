import random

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


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_line_endings(tmp_path, ending):
    assert read(tmp_path, TEXT.replace("\n", ending).encode()) == TEXT


def test_an_empty_file(tmp_path):
    assert read(tmp_path, b"") == ""


@pytest.mark.parametrize("padding", range(8))
def test_a_long_file_whose_sample_ends_within_a_letter(tmp_path, padding):
    text = "#" * padding + "\n" + "π°β€\n" * 9000
    assert read(tmp_path, text.encode()) == text


def test_short_tables_in_any_encoding(tmp_path):
    rng = random.Random(0)
    for _ in range(300):
        delimiter = rng.choice(",;\t |")
        rows = [rng.choice([["é"], ["µ"], ["Größe"]]), rng.choice([["t (µs)", "p1"], ["m"]])]
        rows += [[str(rng.randrange(100)), f"{rng.random():.3f}"]] * rng.choice([1, 2, 5])
        text = "".join(delimiter.join(row) + "\n" for row in rows)
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
        assert read(tmp_path, text.encode(encoding)) == text

"""Whatever a study file holds, reading it gives a study or one short line of ValueError."""

import random

import pytest

import eigenphase as ep
from eigenphase._cli.examples import examples
from eigenphase._cli.main import main
from eigenphase._io.study_file import parse_study
from eigenphase._specification.plain import KEYS

pytestmark = pytest.mark.filterwarnings("error")

DESIGNS = [
    {"design.kind": '"cyclic"', "design.c_max": "3"},
    {"design.kind": '"heisenberg"', "design.k_max": "8"},
    {"design.kind": '"schedule"', "design.k": "[1, 2]", "design.beta": "0"},
    {"design.kind": '"deep"', "design.k_max": "8", "design.shots": "50"},
]
NAMES = [f"{table}.{key}".lstrip(".") for table, keys in KEYS.items() for key in keys]
MONSTERS = {
    "lists": ("[" * 5000 + "]" * 5000, "nested more deeply"),
    "dimensions": ("[" * 40 + "1" + "]" * 40, "design.k has lists or tables nested more deeply"),
    "dotted keys": ("{" + "a." * 1100 + "a = 1}", "nested more deeply"),
    "beyond a float": ("9" * 400, "design.k holds a number of over 300 digits"),
    "beyond an int": ("9" * 5000, "over 300 digits"),
    "hexadecimal": ("0x" + "f" * 5000, "over 300 digits"),
    "an escape": ("\x1b[1m", r"design.k = \x1b[1m"),
}
VALUES = [
    *("0", "-1", "2", "0.5", "1e-320", "1e308", "inf", "nan", "true", "1979-05-27", "07:32:00"),
    *('""', '"fit"', '"a\\nb"', f'"{"x" * 2000}"', "{}", "{a = 1}", '{kind = "qft", bits = 3}'),
    *("[]", "[[]]", "[{}]", "[1, [2]]", "[1e308, 1e308]", "[[1, 2], [3, 4]]", "9" * 400),
]


def text_of(design, changes):
    keys = {"experiments": "50", "truth.phases": "[2]"} | design | changes
    return "\n".join(f"{key} = {value}" for key, value in keys.items())


def read(text):
    try:
        assert isinstance(parse_study(text, "my.toml"), ep.Study | ep.Sweep)
    except ValueError as error:
        assert str(error).startswith("my.toml: ")
        assert str(error).isprintable()
        assert len(str(error)) < 600


def test_any_value_under_any_key():
    draw = random.Random(0).choice
    for _ in range(3000):
        design, value = draw(DESIGNS), draw(VALUES)
        name = draw([*NAMES, *design])
        change = draw([{name: value}, {f"sweep.{name}": f"[{value}]"}, {f"sweep.{name}": value}])
        read(text_of(design, change))


def test_slips_of_the_keyboard():
    draws, texts = random.Random(0), list(examples().values())
    for _ in range(2000):
        text = draws.choice(texts)
        for place in draws.sample(range(len(text)), 2):
            slip = draws.choice(["", *"[]{}=\",.\n#'\\-e0\x0c\x85"])
            text = text[:place] + slip + text[place + draws.randrange(4) :]
        read(text)


@pytest.mark.parametrize(("value", "message"), MONSTERS.values(), ids=MONSTERS)
def test_what_python_itself_chokes_on_is_named(tmp_path, capsys, value, message):
    (tmp_path / "my.toml").write_text(text_of(DESIGNS[2], {"design.k": value}))
    assert main(["run", str(tmp_path / "my.toml")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_wide_letters_are_read_but_a_power_is_not_taken_for_a_digit():
    text = text_of(DESIGNS[0], {})
    assert parse_study(text.replace("cyclic", "ｃｙｃｌｉｃ"), "x") == parse_study(text, "x")
    with pytest.raises(ValueError, match="not valid TOML"):
        parse_study(text.replace("50", "10²"), "x")


def test_an_empty_file_is_called_so():
    with pytest.raises(ValueError, match="the file has no keys"):
        parse_study("# To do\n", "x")

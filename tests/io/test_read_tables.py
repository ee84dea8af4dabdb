import math
import random

import numpy as np
import pytest

import eigenphase as ep

CLEAN = "k,beta,m,count\n1,0.5,0,1480\n1,0.5,1,520\n12,-1.25,0,77\n12,-1.25,1,3\n"
SHOTS = ep.Shots([1, 1, 12, 12], [0.5, 0.5, -1.25, -1.25], [0, 1, 0, 1], [1480, 520, 77, 3])
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ROUNDS = ep.Shots([[1, 2], [4, 3]], [[0, 0.5], [1, 1.5]], [[0, 1], [1, 1]])
QFT = ep.Shots.from_qft_counts({"000": 190, "001": 851, "110": 67})


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ep.read_shots(path, **options)

    return read


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "code page": ("Größe\n" + CLEAN).encode("cp1252"),
    "decimal commas": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "thousands points": EUROPEAN.replace("1480", "1.480"),
    "thousands commas": CLEAN.replace("1480", '"1,480"'),
    "true minus": CLEAN.replace("-", "−"),
    "header case": " K , Beta ,M, Counts \n" + BODY,
    "other names": "Depth,β (rad),Outcome,Shots\n" + BODY,
    "title": "Run 7,,,\n\n" + CLEAN,
    "title that names columns": "Counts of zeros and ones by k and beta\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "comments": "# 1,2,0,4\n" + CLEAN + "# end\n",
    "savetxt": "# " + CLEAN.replace(",", "  "),
    "markdown": "| k | beta | m | count |\n|---|---|---|---|\n"
    + "".join(f"| {row.replace(',', ' | ')} |\n" for row in BODY.split()),
    "code fence": f"```csv\n{CLEAN}```\n",
    "joined files": CLEAN.replace("520\n", f"520\n{HEADER}\n"),
    "row of units": f"{HEADER}\n-,rad,-,-\n{BODY}",
    "index": f",{HEADER}\n" + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
    "notes": f"{HEADER},note\n" + BODY.replace("\n", ',"a, b\nc"\n'),
    "side by side": "k,beta,zeros,ones\n1,0.5,1480,520\n12,-1.25,77,3\n",
    "ones first": "k,beta,m=1,m=0\n1,0.5,520,1480\n12,-1.25,3,77\n",
    "ones of a total": "k,beta,shots,n1\n1,0.5,2000,520\n12,-1.25,80,3\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it(read, form):
    assert read(SAVED[form]) == SHOTS


@pytest.mark.parametrize(
    ("title", "cell", "unit"),
    [
        ("beta", "pi/2", None),
        ("beta", "0.5*π", None),
        ("beta", "2 * np.pi / 4", None),
        ("beta", "=PI()/2", None),
        ("beta", "90°", None),
        ("beta", "90", "degrees"),
        ("beta", "1/4", "turns"),
        ("beta", "0.5", "half-turns"),
        ("beta (deg)", "90", None),
        ("beta_deg", "90", "degrees"),
        ("beta/pi", "0.5", None),
        ("β / 2π", "0.25", None),
        ("beta (ｔｕｒｎｓ)", "0.25", None),
    ],
)
def test_a_quarter_turn(read, title, cell, unit):
    assert read(f"k,{title},m\n1,{cell},0\n", unit=unit).beta[0, 0] == pytest.approx(math.pi / 2)


def test_a_code_page_that_shows_only_late(read):
    text = "k,beta,m\n" + "1,0,0\n" * 9000 + "1,90°,1\n"
    assert read(text.encode("cp1252")).beta[-1, 0] == pytest.approx(math.pi / 2)


def test_a_row_of_units_sets_the_unit(read):
    assert read("k,beta,m\n,[deg],\n1,45,0\n").beta[0, 0] == pytest.approx(math.pi / 4)


@pytest.mark.parametrize(
    ("text", "bit_order"),
    [
        ("k1,beta1,m1,k2,beta2,m2\n1,0,0,2,0.5,1\n4,1,1,3,1.5,1\n", None),
        ("m_1,m_0,k_1,k_0,beta_1,beta_0\n1,0,2,1,0.5,0\n1,1,3,4,1.5,1\n", None),
        ('k,beta,m\n"[1, 2]","[0, 0.5]","[0, 1]"\n"[4, 3]","[1, 1.5]","[1, 1]"\n', None),
        ("k\tbeta\tm\n[1, 2]\t[0.0, 0.5]\t01\n[4, 3]\t[1.0, 1.5]\t11\n", "lsb-first"),
        ("k,beta,m\n1 2,0 0.5,01\n4 3,1 1.5,11\n", "lsb-first"),
        ("k,beta,m\n1 2,0 0.5,10\n4 3,1 1.5,11\n", "msb-first"),
    ],
)
def test_several_rounds(read, text, bit_order):
    assert read(text, bit_order=bit_order) == ROUNDS


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("000,190\n001,851\n110,67", {}),
        ("000,190\n001,800\n110,67\n001,51", {}),
        ('="000",190\n\'001,851\n|110>,67', {}),
        ("000,190\n100,851\n011,67", {"bit_order": "lsb-first"}),
        ("0,190\n1,851\n110,67", {"bits": 3}),
        ("0,190\n1,851\n6,67", {"bits": 3}),
    ],
)
def test_qft_histograms_keep_their_leading_zeros(read, rows, options):
    assert read("bitstring,count\n" + rows, **options) == QFT


def test_single_shots_keep_their_order_and_ignore_labels(read):
    assert read("outcome\n001\n000\n001\n") == ep.Shots.from_qft_outcomes(["001", "000", "001"])
    assert read("shot,k,beta,m,job id\n0,1,0,1,77\n1,1,0,0,91\n") == ep.Shots(1, 0, [1, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("k,beta,m\n", "line 1: there are no data"),
        ("\n1,0.5,1\n", "line 2: no header"),
        ("k,rz,m\n1,0,1\n", "line 1: there is no beta"),
        ("k (log2),beta,m\n1,0,1\n", "line 1: there is no k"),
        ("k,beta,m,outcome\n1,0,1,1\n", "both stand for m"),
        ("1,0,1\nk,beta,m\n1,0,1\n", "line 1: these data stand above"),
        ("k,beta,m\n1,0,1\n" + CLEAN, "line 2: these data stand above"),
        ("k,beta,m\n\n1,0,5,1\n", "line 3: there are more values"),
        ("k,beta,m\n1,0,1\n1,0\n", "line 3: m has no value"),
        ('k,beta,m,note\n1,0,1,"a\n2,0,1,b\n', "line 2: .*quotation mark"),
        ("k,beta,m\n1,0,1\n1,0,1\n1.5.2,0,1\n", "line 4: k '1.5.2' is not a"),
        ("k,beta,m\n#N/A,0,1\n", "line 2: k '#N/A'"),
        ("k,beta,m\n1,nan,1\n", "line 2: beta 'nan' is not an angle"),
        ("k,beta,m\n1,1_0,1\n", "line 2: beta '1_0' is not an angle"),
        ("k,beta,m\n1,1/2pi,1\n", "line 2: beta '1/2pi' is not an angle"),
        ("k,beta,m\n1,0,-1\n", "line 2: m '-1' is not an outcome"),
        ("k,beta,m\n1,0,1\n1,90,1\n", "line 3: .*looks like degrees"),
        ("k,beta,m\n1,90°,1\n1,45,1\n", "line 3: .*has no unit"),
        ("k,beta (mrad),m\n1,5,1\n", "not a known angle unit"),
        ("# unit: deg\nk,beta,m\n1,5,1\n", "line 1: .*speaks of a unit"),
        ("k,beta,m\n1,0.5,1\n# beta in half-turns\n", "line 3: .*speaks of a unit"),
        ("k;beta;m;count\n1;0;1;1.480\n", "line 2: .*decimals or thousands"),
        ("k,beta,m,count\n1,0,1,0.48\n", "line 2: .*raw counts"),
        ("k,beta,m,count\n1,0,1,-4\n", "line 2: .*not a count"),
        ("k,beta,m,probability\n1,0,1,0.5\n", "raw counts"),
        ("k,beta,m,cuont\n1,0,1,5\n", "'cuont' would be ignored"),
        ("k,beta,m,count (x1000)\n1,0,1,5\n", "would be ignored"),
        ("k,beta,m,Anzahl\n1,0,1,60\n1,0,0,40\n", "'Anzahl' would be ignored"),
        ("bitstring,value\n001,60\n100,40\n", "'value' would be ignored"),
        ("k,beta,zeros,ones,shots\n1,0,4,5,10\n", "line 2: .*not the sum"),
        ("k1,beta1,m1,k2,beta2\n1,0,1,2,0\n", "every round needs"),
        ("round,k,beta,m\n0,1,0,1\n1,2,0,1\n0,1,0,0\n", "spans several rows"),
        ("k,beta,m\n1 2,0 0.5,01\n", "line 2: .*bit_order"),
        ("bitstring,count\n110,5\n1,6\n", "line 3: .*leading zeros"),
        ("bitstring (LSB first),count\n001,5\n", "line 1: .*speaks of a bit order"),
        ("bitstring,count\n001,5\nTotal,5\n", "line 3: bitstring 'Total'"),
    ],
)
def test_an_error_names_the_line_and_the_cause(read, text, message):
    with pytest.raises(ValueError, match=rf"data\.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("k,beta (deg),m\n1,5,1\n", {"unit": "turns"}, "given in degrees and in turns"),
        ("k,beta,m\n1,pi/2,1\n", {"unit": "half-turns"}, "given in half-turns and in radians"),
        ("outcome,count\n9,5\n", {"bits": 3}, "line 2: .*does not fit"),
        ("outcome,count\n11,5\n", {"bits": 4}, "line 2: .*decimal number or a bit string"),
        (CLEAN, {"unit": "gon"}, "unit must be one of"),
        (CLEAN, {"bit_order": "big"}, "bit_order must be one of"),
        (CLEAN, {"bits": 0}, "bits must be"),
    ],
)
def test_options_that_contradict_the_file_or_are_wrong(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize("seed", range(30))
def test_random_tables_survive_any_dialect(read, seed):
    rng = np.random.default_rng(seed)
    k, beta = rng.integers(0, 5000, 6), rng.normal(size=6)
    m, count = rng.integers(0, 2, 6), rng.integers(1, 10**6, 6)
    delimiter, mark = [(",", "."), (";", ","), ("\t", ","), (" ", "."), ("|", ".")][seed % 5]
    rows = [["k", "beta", "m", "count"], *zip(k, beta, m, count, strict=True)]
    order = rng.permutation(4)
    text = "\n".join(delimiter.join(str(row[i]).replace(".", mark) for i in order) for row in rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
    assert read(text.encode(encoding)) == ep.Shots(k, beta, m, count)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_file_is_read_or_refused_by_name(read):
    rng = random.Random(0)
    texts = [text for text in SAVED.values() if isinstance(text, str)]
    for _ in range(400):
        text = list(rng.choice(texts))
        for _ in range(3):
            text[rng.randrange(len(text))] = rng.choice(["", *',;"\n#[]-.10 π²{'])
        try:
            assert len(read("".join(text))) > 0
        except ValueError as error:
            assert "data.csv" in str(error)


@pytest.mark.parametrize("mark", ["#", "%", " #", "\t%"])
@pytest.mark.parametrize("place", range(5))
def test_a_row_that_is_commented_out_is_skipped_wherever_it_stands(read, mark, place):
    rows = [f"good,{row}\n" for row in BODY.splitlines()]
    rows.insert(place, f"{mark} bad,3,0.5,1,900\n")
    assert read(f"note,{HEADER}\n" + "".join(rows)) == SHOTS

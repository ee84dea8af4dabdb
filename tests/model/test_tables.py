import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import eigenphase as ep
from eigenphase._cli.estimate_report import as_table
from eigenphase._model.tables import as_text
from eigenphase._study.summary import Summary

ESTIMATE = ep.Estimate(
    phases=np.array([np.pi / 2]),
    std=np.array([0.0123]),
    weights=np.array([1.0]),
    weight_std=np.array([0.02]),
)
SUMMARY = Summary(
    trials=2000,
    tolerance=0.02,
    success=0.9995,
    median_error=np.array([0.001]),
    rms_error=np.array([0.002]),
    coverage=np.array([0.95]),
    weight=np.array([0.7]),
    warnings={"misfit": 1},
)


def page(record):
    return ElementTree.fromstring(f"<div>{record._repr_html_()}</div>")


def cells(record):
    """The rows of the table, which must be the same in a terminal and a notebook."""
    rows = [[cell.text for cell in row if cell.text] for row in page(record).iter("tr")]
    assert str(record) == repr(record) and str(record).isascii()
    assert rows == [re.split("   +", line) for line in str(record).splitlines() if "   " in line]
    return rows


@pytest.mark.parametrize(
    ("record", "row", "words"),
    [
        (ESTIMATE, ["1.571 +/- 0.012", "0.2500 +/- 0.0020", "1.000 +/- 0.020"], "phase (rad)"),
        (SUMMARY, ["number 0", "0.7000", "1.00e-03", "2.00e-03", "95.0%"], "99.9% (1,999 of"),
        (ep.Shots(2.5, 1, 0, 1200), ["0", "2.5", "1.0000", "0", "1200"], "1,200 shots in 1 row"),
        (ep.Shots.from_qft_counts({"001": 7}), ["0", "001", "7"], "3-bit QFT"),
    ],
)
def test_a_record_prints_as_a_table(record, row, words):
    assert cells(record)[1:] == [row]
    assert words in str(record) and words in "".join(page(record).itertext())


def test_long_and_wide_tables_are_cut_but_not_in_a_report():
    rows = cells(ep.Shots(np.arange(10**5), 0, np.zeros(10**5)))
    assert (len(rows), rows[9][0], rows[-1][1]) == (18, "(99,984 more)", "99999")
    assert cells(ep.Shots(1, 0, np.ones((1, 64))))[1][3] == "1, 1, 1, 1, ..."
    many = ep.Estimate(**dict.fromkeys(("phases", "std", "weights", "weight_std"), np.ones(40)))
    assert (len(cells(many)), len(as_table(many).splitlines())) == (18, 41)


def test_cells_are_shown_as_they_are_written():
    columns = {"a": ["007", "1.10", "1e5"], "long title": [" x", "", "True"], "c": ["1,000"] * 3}
    assert as_text([columns]).splitlines() == [
        "a      long title   c",
        "007     x           1,000",
        "1.10                1,000",
        "1e5    True         1,000",
    ]


def test_html_is_escaped():
    warnings, learned = [ep.Caveat("<b>", "k < 1 & so")], {"<i>": (1.0, 0.1)}
    found = page(replace(ESTIMATE, warnings=warnings, learned=learned))
    assert {"warning, <b>: k < 1 & so", "<i>"} <= set(found.itertext())


def test_many_estimates_have_a_row_each():
    parts = [ep.Shots.from_qft_counts({"01": 1000}), ep.Shots([1, 1], 0, [0, 1], 500)]
    first, second = cells(ep.fit(parts, window=(0, 6)))[1:]
    assert first[1].startswith("1.57") and first[2:] == ["1.000", "0.0%", "0.0%"]
    assert (second[0], second[-1]) == ("1", "ambiguous")
    assert len(cells(ep.fit(parts)[:0])) == 1

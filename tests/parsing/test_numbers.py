import math

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_fc.parsing.numbers import read_number, read_numbers, read_value


@pytest.mark.parametrize(
    ("text", "mark", "expected"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1\xa0234,5", ",", 1234.5),
        ("1'234'567", ".", 1234567),
        ("12,34,567", ".", 1234567),
        ("7.706", ",", 7706),
        ("\u22123", ".", -3),
        ("(3.5)", ".", -3.5),
        ("3-", ".", -3),
        ("-$1,200", ".", -1200),
        ("12.5 %", ".", 12.5),
        ("1,5E+3", ",", 1500),
    ],
)
def test_a_spelt_number_gives_its_value(text, mark, expected):
    assert read_numbers(pl.Series([text]), mark).numbers[0] == expected


@pytest.mark.parametrize("text", [None, "", " ", "NA", "n/a", "X", ".", "NaN", "null", "-"])
def test_a_missing_marker_is_null_and_no_problem(text):
    values = read_numbers(pl.Series([text, "1"]), ".")
    assert (values.numbers.to_list(), values.problems) == ([None, 1], None)


@pytest.mark.parametrize(
    "text", ["abc", "1,5", "1,23", "0,123", "1,234 567", "5B", "1 2", "10²", "inf", "1e101", "0x1"]
)
def test_anything_else_is_a_problem_that_quotes_it(text):
    values = read_numbers(pl.Series("v", ["1", text]), ".")
    assert values.problems[0] is None
    assert repr(text) in values.problems[1]


@pytest.mark.parametrize(
    ("text", "expected", "annotation"),
    [
        ("5.2 p", 5.2, "flag"),
        ("6.1 bep", 6.1, "flag"),
        ("1,590(P)", 1590, "flag"),
        ("12.3*", 12.3, "flag"),
        ("120.5#", 120.5, "flag"),
        ("7 [r]", 7, "flag"),
        (": c", None, "flag"),
        ("[x]", None, "flag"),
        ("<5", 2, "censored"),
        ("< 0.5", 0.25, "censored"),
        (">=100", 100, "censored"),
        ("57.3K", 57_300, "multiple"),
        ("-$1.2M", -1_200_000, "multiple"),
        ("3.40B", 3.4e9, "multiple"),
        ("512 B", 512, "unit"),
        ("980 MiB", 980 * 2**20, "unit"),
        ("250 ms", 0.25, "unit"),
        ("1.5 min", 90, "unit"),
        ("21.5 °C", 21.5, "unit"),
    ],
)
def test_an_annotated_number_is_read_by_its_rule_and_counted(text, expected, annotation):
    values = read_numbers(pl.Series([text, "1", text]), ".")
    assert (values.numbers.to_list(), values.problems) == ([expected, 1, expected], None)
    assert [found[:3] for found in values.annotated] == [(annotation, 2, text)]


@pytest.mark.parametrize(
    ("cells", "mark"),
    [
        (pl.Series(["-99.90", "m", "2.0", "-99.9*"]), "."),
        (pl.Series(["-99,9", " M", "<5", "-99,90"]), ","),
        (pl.Series([-99.9, None, 2, -99.9], dtype=pl.Float32), "."),
    ],
)
def test_a_missing_code_matches_as_text_or_as_a_number(cells, mark):
    values = read_numbers(cells, mark, ("-99.9", "M"))
    assert (values.numbers.to_list(), values.problems) == ([None, None, 2, None], None)


def test_typed_infinities_are_problems_and_nan_is_missing():
    values = read_numbers(pl.Series([math.nan, -math.inf, 1e200, 2.0]), ",")
    assert values.numbers.to_list() == [None, None, None, 2]
    assert values.problems.is_not_null().to_list() == [False, True, True, False]


@settings(derandomize=True, max_examples=80, deadline=None)
@given(st.floats(-1e15, 1e15))
def test_formatted_numbers_read_back_in_either_convention(number):
    english = f"{number:,.4f}"
    german = english.translate(str.maketrans(".,", ",."))
    assert read_number(english, ".") == read_number(german, ",") == float(f"{number:.4f}")


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.text("0159.,+-e ()naif_", max_size=7), max_size=30), st.sampled_from(".,"))
def test_a_number_reads_the_same_among_many_as_alone(texts, mark):
    values = read_numbers(pl.Series(texts, dtype=pl.String), mark)
    for text, found in zip(texts, values.numbers, strict=True):
        alone = read_value(text, mark)
        assert found == (alone if alone is not None and abs(alone) <= 1e100 else None), text

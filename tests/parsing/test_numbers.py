import math

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_fc.parsing.numbers import read_number, read_numbers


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
    "text", ["abc", "1,5", "1,23", "0,123", "1,234 567", "<5", "1 2", "10²", "inf", "1e101", "0x1"]
)
def test_anything_else_is_a_problem_that_quotes_it(text):
    values = read_numbers(pl.Series("v", ["1", text]), ".")
    assert values.problems[0] is None
    assert repr(text) in values.problems[1]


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
        alone = read_number(text, mark)
        assert found == (alone if alone is not None and abs(alone) <= 1e100 else None), text

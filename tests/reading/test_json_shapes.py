import json

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stream_fc.errors import InputError
from tests.support.files import days, read_text

DATES, SALES = list(map(str, days(5))), [3, 1, 4, 1, 5]
FRAME = pd.DataFrame({"date": pd.to_datetime(DATES), "sales": SALES})
SHAPES = {
    "a list for each column": {"units": {"time": "iso"}, "daily": {"time": DATES, "sales": SALES}},
    "an object for each time": {"about": "x", "rows": dict(zip(DATES, SALES, strict=True))},
} | {
    f"pandas, by {orient}, {name}": json.loads(frame.to_json(orient=orient, date_format="iso"))
    for orient in ("columns", "index", "split", "table")
    for name, frame in (("numbered", FRAME), ("dated", FRAME.set_index("date")))
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("name", SHAPES)
def test_a_table_is_found_however_the_document_stores_it(tmp_path, name, indent):
    result = read_text(tmp_path, json.dumps(SHAPES[name], indent=indent))
    assert (result["time"], result["value"]) == (days(5), SALES)


def test_a_document_of_one_line_may_be_in_a_code_fence(tmp_path):
    content = json.dumps({"time": DATES, "sales": SALES})
    assert read_text(tmp_path, f"```json\n{content}\n```\n")["value"] == SALES


def test_two_tables_are_refused_and_lists_of_tags_are_none(tmp_path):
    table = {"time": DATES, "sales": SALES}
    with pytest.raises(InputError, match="several lists of rows"):
        read_text(tmp_path, json.dumps({"daily": table, "hourly": table}))
    row = {"date": DATES[0], "value": 2, "tags": ["a", "b"], "sizes": [1, 2]}
    assert read_text(tmp_path, json.dumps(row))["value"] == [2]


names = st.sampled_from(["time", "value", "columns", "index", "data", "0", "1", "2", *DATES, ""])
cells = st.recursive(
    st.none() | st.integers(0, 9) | names,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=4),
    max_leaves=20,
)


@settings(
    derandomize=True,
    max_examples=150,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.sampled_from(list(SHAPES.values())), st.dictionaries(names, cells, max_size=3))
def test_any_document_is_read_or_refused(tmp_path, shape, changes):
    try:
        result = read_text(tmp_path, json.dumps(shape | changes))
    except InputError as error:
        assert "input.csv" in str(error)  # noqa: PT017
    else:
        assert result.table["time"].null_count() == 0

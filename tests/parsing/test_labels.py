from hypothesis import given, settings
from hypothesis import strategies as st

from stream_fc.options import InputOptions
from stream_fc.parsing.keys import series_name
from stream_fc.parsing.labels import SeriesLabels, label_set

texts = st.text('a /\\"{},=\n\xa0e\u0301', max_size=6)


def labels_of(series, **options):
    found = SeriesLabels(InputOptions.checked(options), ["level"]).of(series)
    assert found.pop("series") == series
    return found


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("a /\\", max_size=5), st.dictionaries(st.sampled_from("xyz"), texts))
def test_keys_and_labels_come_back_from_the_name_unchanged(site, labels):
    series = series_name([site, label_set("up", labels)])
    wanted = {"site": site.strip(), "metric": "up"} | labels
    found = labels_of(series, key=["site", "tags"])
    assert found == {name: value for name, value in wanted.items() if value}


def test_names_are_made_valid_and_distinct():
    series = label_set("", {"a.b": "1", "a_b": "2", "level": "3", "9 x": "4", "__z": "5"})
    wanted = {"a_b": "1", "exported_a_b": "2", "exported_level": "3", "_9_x": "4", "_z": "5"}
    assert labels_of(series) == wanted
    keys = {"key": ["from.host", "to.host", "$key"], "value": ["in", "out"]}
    wanted = {"from_host": "a", "to_host": "b", "key": "c", "metric": "in"}
    assert labels_of("a / b / c / in", **keys) == wanted
    assert labels_of("icu", key="series") == labels_of("icu") == {}

from datetime import date

import pytest

from tests.support.messages import decode, decoded, encoded, named_values, read

DAY, SECONDS = "2024-03-01", 1_709_251_200
READINGS = [{"sensor": "a", "time": DAY, "value": 1}, {"sensor": "b", "time": DAY, "value": 2}]
BARE = [{"sensor": "a", "value": 1}, {"sensor": "b", "value": 2}]
CPU = {"fields": {"idle": 90, "user": 7.5}, "name": "cpu", "tags": {"host": "a"}}
MEMORY = {"fields": {"used": 3}, "name": "mem", "tags": {"host": "b"}}
TELEGRAF = {"metrics": [each | {"timestamp": SECONDS} for each in (CPU, MEMORY)]}


@pytest.mark.parametrize(
    ("message", "options"),
    [
        (READINGS, {}),
        (b"\n".join(map(encoded, READINGS)), {}),
        ({"readings": READINGS}, {}),
        ({"time": DAY, "readings": BARE}, {}),
        ({"data": {"items": READINGS}, "page": 1}, {"value": "value"}),
        ({"time": DAY, "a": BARE, "b": [{}]}, {"value": "a.value", "key": "a.sensor"}),
        ({"time": DAY, "a": [{"b": BARE[:1]}, {"b": BARE[1:]}]}, {"value": "a.b.value"}),
        ([[DAY, "a", 1], [DAY, "b", 2]], {"time": "column1", "key": "column2"}),
        ({"schema": {}, "payload": {"readings": READINGS}}, {}),
    ],
)
def test_each_reading_of_a_batch_counts(message, options):
    rows = read([message], stamps=[0], **options)
    assert rows == [("a", date(2024, 3, 1), 1), ("b", date(2024, 3, 1), 2)]


def test_a_bad_reading_costs_only_itself_and_is_quoted_alone():
    observations, rejects = decode([[READINGS[0] | {"value": "abc"}, 5, READINGS[1]]], start=7)
    assert observations.select("series", "position").rows() == [("b", 7)]
    assert rejects.select("position", "raw").rows() == [
        (7, '{"sensor":"a","time":"2024-03-01","value":"abc"}'),
        (7, "5"),
    ]


def test_readings_that_an_index_skips_are_reported():
    paths = {"time": "all.0.time", "value": "all.0.value", "key": "all.0.sensor"}
    observations, rejects = decode([{"all": READINGS[:1]}, {"all": READINGS}], **paths)
    assert list(observations["series"]) == ["a", "a"]
    assert rejects.select("position", "reason").rows() == [
        (1, "other items of 'all' were not read; take the index out of the paths")
    ]


def test_a_list_of_readings_beside_the_value_is_pointed_out(caplog):
    assert named_values([{"time": DAY, "count": 2, "all": READINGS}]) == [("count", 2)]
    assert "the list 'all' is not read" in caplog.text


def test_telegraf_gives_a_series_for_each_field_and_set_of_tags():
    wanted = [('cpu_idle{host="a"}', 90), ('cpu_user{host="a"}', 7.5), ('mem_used{host="b"}', 3)]
    assert named_values([TELEGRAF]) == named_values(TELEGRAF["metrics"]) == wanted
    assert named_values([TELEGRAF], messages={"filter": {"field": "use?"}}) == wanted[1:]


def test_a_telegraf_metric_without_the_named_fields_is_rejected_unless_filtered_out():
    options = {"key": "tags.host", "value": ["fields.idle", "fields.user"]}
    assert decode([TELEGRAF], **options)[1]["reason"].item() == "no field 'fields.idle'"
    result = decoded([TELEGRAF], messages={"filter": {"name": "cpu"}}, **options)
    assert result.observations["value"].to_list() == [90, 7.5]
    assert (result.rejects.height, result.filtered) == (0, 1)


def otlp(*metrics):
    attributes = {"service.name": "shop", "telemetry.sdk.version": "1"}
    pairs = [{"key": key, "value": {"stringValue": text}} for key, text in attributes.items()]
    scopes = [{"scope": {"name": "s"}, "metrics": list(metrics)}]
    return {"resourceMetrics": [{"resource": {"attributes": pairs}, "scopeMetrics": scopes}]}


def test_otlp_gives_a_series_for_each_metric_and_set_of_attributes(caplog):
    def point(code, **fields):
        attributes = [{"key": "code", "value": {"intValue": str(code)}}]
        return {"timeUnixNano": f"{SECONDS}000000000", "attributes": attributes} | fields

    def name(metric, code):
        return f'{metric}{{code="{code}", service.name="shop"}}'

    total = {"dataPoints": [point(1, asInt="5")], "aggregationTemporality": 2, "isMonotonic": True}
    message = otlp(
        {"name": "heat", "gauge": {"dataPoints": [point(1, asDouble=1.5), point(2, flags=1)]}},
        {"name": "hits", "sum": total},
        {"name": "wait", "histogram": {"dataPoints": [point(1, count="2", sum=0.5)]}},
    )
    rows = read([message])
    assert {time for _, time, _ in rows} == {date(2024, 3, 1)}
    assert [(series, value) for series, _, value in rows] == [
        (name("heat", 1), 1.5),
        (name("heat", 2), None),
        (name("hits", 1), 5),
        (name("wait.count", 1), 2),
        (name("wait.sum", 1), 0.5),
    ]
    assert "running total" in caplog.text
    counters = {"filter": {"counter": True, "attributes": {"service": {"name": "shop"}}}}
    assert named_values([message], key="name", messages=counters) == [("hits", 5)]
    assert "OTLP" in decode([otlp({"name": "x"})])[1]["reason"].item()


def test_a_map_of_labels_names_a_series_in_any_order():
    maps = [{"job": "a", "cpu": 0, "__name__": "up"}, {"__name__": "up", "cpu": "0", "job": "a"}]
    messages = [{"time": DAY, "value": 1, "labels": labels} for labels in [*maps, {"job": "a"}]]
    names = [name for name, _ in named_values(messages, key="labels")]
    assert names == ['up{cpu="0", job="a"}', 'up{cpu="0", job="a"}', '{job="a"}']


def test_one_of_several_keys_may_be_absent_but_not_all(caplog):
    tags = [{"zone": "z", "host": "a"}, {"host": "a"}, {}]
    messages = [{"time": DAY, "value": 1, "tags": each} for each in tags]
    observations, rejects = decode(messages, key=["tags.zone", "tags.host"])
    assert list(observations["series"]) == ["z / a", "a"]
    assert rejects["reason"].item() == "no field 'tags.zone'"
    assert "a message has no 'tags.zone'" in caplog.text


def test_a_filter_needs_every_field_and_an_exclusion_any():
    rows = [("prod", 500, "a"), ("prod", 200, "b"), ("test", 503, "c"), ("prod", 503, "canary")]
    messages = [{"time": DAY, "env": env, "code": code, "host": host} for env, code, host in rows]
    rules = {
        "filter": {"env": ["prod", "stage"], "code": "5??"},
        "exclude": {"host": "can*", "x": 1},
    }
    result = decoded(messages, key="host", aggregate="count", messages=rules)
    assert (list(result.observations["series"]), result.filtered) == (["a"], 3)

import pytest

from stream_fc.config import config_schema, load_config
from stream_fc.errors import InputError

KAFKA = '[source]\ntype = "kafka"\nservers = "127.0.0.1:9092"\ntopic = "visits"\n'
FULL = f"""{KAFKA}group = "stream-fc"

[input]
time = "time"
value = "value"
key = ["series"]
every = "1d"

[forecast]
model = "holt_winters(period=7)"
horizon = 7

[alerts]
detectors = ["tracking_signal"]

[[series]]
match = "icu*"
model = "trigg_leach(delta=0.2)"

[[sinks]]
type = "kafka"
servers = "127.0.0.1:9092"
topics = {{ scores = "scores", forecasts = "forecasts", alerts = "alerts", rejects = "rejects" }}

[state]
path = "state"

[http]
listen = "127.0.0.1:9464"
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "config.toml").write_text(text, encoding)
        return load_config(tmp_path / "config.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_full_configuration_loads_with_paths_beside_the_file(load, tmp_path, encoding):
    config = load(FULL, encoding)
    assert config.source.servers == ("127.0.0.1:9092",)
    assert config.named_sinks()["kafka"].topics["alerts"] == "alerts"
    assert config.state.path == tmp_path / "state"
    assert config.http.address == ("127.0.0.1", 9464)
    assert config.settings.series[0].match == "icu*"
    assert config.settings.model_dump().keys() == {"input", "forecast", "alerts", "series"}


def test_flags_override_a_file_and_keep_its_connectors(load):
    config = load(FULL).updated(model="ses", format="jsonl")
    assert (config.forecast.model, config.output.format) == ("ses", "jsonl")
    assert config.source.topic == "visits"


def test_secrets_come_from_the_environment_and_are_never_shown(load, monkeypatch):
    monkeypatch.setenv("PASSWORD", "correct-horse")
    config = load(
        KAFKA + 'security_protocol = "SASL_SSL"\nsasl_username = "${ABSENT_NAME:-ward}$${X}"\n'
        'sasl_password = "${PASSWORD}"\n'
        'properties = { "sasl.oauthbearer.client.secret" = "battery-staple" }'
    )
    assert config.source.sasl_username == "ward${X}"
    assert config.secrets() == {"correct-horse", "battery-staple"}
    assert not any(secret in repr(config) + config.model_dump_json() for secret in config.secrets())


def test_sinks_of_one_type_are_numbered(load):
    sinks = '[[sinks]]\ntype = "stdout"\n'
    config = load(sinks + sinks + 'name = "own"\n' + sinks)
    assert list(config.named_sinks()) == ["stdout", "own", "stdout-2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[input\n", r"config\.toml: not valid TOML: .*line 1"),
        ("[sauce]", "sauce: unknown key"),
        (KAFKA + "topick = 1", r"source\.topick: unknown key"),
        ('[source]\ntype = "kafak"', "source: .*kafak.*kafka"),
        ('[source]\npath = "x"', "source: type is required: one of file, kafka, prometheus, stdin"),
        ('[[sinks]]\ntype = "kafka"\nservers = "a"', r"sinks\.0\.topics: this key is required"),
        ('[sinks]\ntype = "stdout"', "double brackets"),
        ('[[sinks]]\ntype = "stdout"\nname = "a"\n' * 2, "the same name"),
        ('[state]\npath = "a"\ntopic = "b"', "state: give path or topic, not both"),
        ('[http]\nlisten = "here"', r"http\.listen: cannot read 'here'"),
        ('[http]\ntoken = "${ABSENT_NAME}"', r"http\.token: .* ABSENT_NAME is not set"),
        (KAFKA + 'sasl_password = "x"', "needs a security_protocol with SASL"),
        (KAFKA + 'security_protocol = "SASL_SSL"', "needs sasl_username and sasl_password"),
        (KAFKA + 'properties = { "isolation.level" = "x" }', "is set by stream-fc"),
        (KAFKA.replace("127.", "kafka://127."), "HOST:PORT"),
    ],
)
def test_a_bad_configuration_names_the_key_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: cannot read the configuration"):
        load_config(tmp_path / "absent.toml")


def test_the_schema_has_each_connectors_own_keys():
    sources = config_schema()["$defs"]["SourceOptions"]["oneOf"]
    keys = {each["properties"]["type"]["const"]: each["properties"] for each in sources}
    assert "servers" in keys["kafka"]
    assert "follow" in keys["file"]

"""All that a release offered is still offered. Adding to it needs no change here."""

import json
from pkgutil import resolve_name

import pytest

from tests.released import surface
from tests.released.scenarios import RELEASES

STORED = {path.name: json.loads((path / "surface.json").read_text()) for path in RELEASES}
# Defaults that gave wrong results. The keys remain, and still take these values.
CORRECTED = {'input.grace = "0"': "input.grace"}
pytestmark = pytest.mark.parametrize("stored", STORED.values(), ids=STORED)


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return surface.surface(tmp_path_factory.mktemp("served"))


def broken_calls(old, new):
    """The arguments that a call written for the `old` signature would now get wrong."""
    places = [each for each in old if each[0] != "*"]
    for before, now in zip(places, [*new, *[""] * len(places)], strict=False):
        if now != before and now.partition("=")[0] != before:
            yield f"{before} is now {now or 'gone'}"
    named = {each.removeprefix("* ") for each in new}
    named |= {each.partition("=")[0] for each in named}
    yield from (
        f"{each} is gone" for each in old[len(places) :] if each.removeprefix("* ") not in named
    )
    yield from (
        f"{each} is required"
        for each in new
        if each not in old and "=" not in each and each[:2] != "**"
    )


def test_python_names_take_the_same_arguments(stored):
    faults = list(broken_calls(stored["spark"], surface.spark_arguments()))
    for path, promised in stored["python"].items():
        found = resolve_name(path)
        for name, old in promised["calls"].items():
            new = surface.arguments(getattr(found, name) if name else found)
            faults += [f"{path} {name}: {fault}" for fault in broken_calls(old, new)]
        added = set(getattr(found, "__abstractmethods__", ())) - set(promised.get("abstract", ()))
        faults += [f"{path}: subclasses now need {name}" for name in added]
    assert faults == []


@pytest.mark.parametrize("part", ["entry points", "flags", "configuration", "routes", "metrics"])
def test_nothing_is_taken_away(stored, today, part):
    assert [each for each in stored[part] if CORRECTED.get(each, each) not in today[part]] == []


def test_specifications_keep_their_names(stored, today):
    for kind, names in stored["specifications"].items():
        assert set(names) <= set(today["specifications"][kind])


def test_records_keep_their_fields_in_order_and_new_ones_come_last(stored, today):
    for stream, fields in stored["records"].items():
        assert today["records"][stream][: len(fields)] == fields

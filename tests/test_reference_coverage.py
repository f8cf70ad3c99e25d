from importlib import import_module
from pathlib import Path

from tests.support.reference import CASES, EXERCISED

TESTS = Path(__file__).parent


def test_every_reference_case_is_exercised_by_some_test():
    for path in TESTS.rglob("test_*.py"):
        if "@for_cases" in path.read_text(encoding="utf-8") and path != Path(__file__):
            import_module(".".join(path.relative_to(TESTS.parent).with_suffix("").parts))
    assert sorted(CASES.keys() - EXERCISED) == []

import os

import pytest

from tests.support.build import SUFFIX, stale_modules

FILES = {
    "model.py": "import cython\nfrom cython.cimports.stream_fc.deep.base import Base\n",
    "other.py": "import cython\n",
    "plain.py": "import math\n",
    "deep/base.pxd": "from stream_fc.deep.slots cimport LEVEL\n",
    "deep/slots.pxd": "",
    f"model{SUFFIX}": "",
    f"other{SUFFIX}": "",
}


@pytest.fixture
def package(tmp_path):
    for name, text in FILES.items():
        path = tmp_path / "stream_fc" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        os.utime(path, (100, 100))
    assert stale_modules(tmp_path) == []
    return tmp_path / "stream_fc"


@pytest.mark.parametrize("edited", ["model.py", "model.pxd", "deep/slots.pxd"])
def test_an_edit_makes_stale_only_the_modules_built_from_it(package, edited):
    (package / edited).touch()
    assert stale_modules(package.parent) == ["stream_fc/model.py"]


@pytest.mark.parametrize("removed", ["other.py", f"other{SUFFIX}"])
def test_a_module_without_its_source_or_its_build_is_stale(package, removed):
    (package / removed).unlink()
    assert stale_modules(package.parent) == ["stream_fc/other.py"]

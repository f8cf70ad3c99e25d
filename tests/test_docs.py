"""The manual's examples run, its links lead somewhere, and its reference is current."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import stream_fc
from benchmarks.support import ROOT
from docs import generate

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@named([page for page in PAGES if BLOCK.search(page.read_text())])
def test_the_examples_run(page, tmp_path):
    for folder in ("configs", "docker", "tests/data/reference/series"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    blocks = BLOCK.findall(page.read_text())
    for language, command in (("sh", ["bash", "-e"]), ("python", [sys.executable])):
        script = tmp_path / f"example.{language}"
        script.write_text("\n".join(code for kind, code in blocks if kind == language))
        done = subprocess.run(
            [*command, script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()


@named([*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"])
def test_links_lead_to_files_and_headings_that_exist(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_is_what_the_code_generates():
    assert generate.PAGE.read_text() == generate.render(), "run make docs"


@pytest.mark.parametrize("name", stream_fc.__all__)
def test_public_names_are_documented_and_their_examples_hold(name):
    public = getattr(stream_fc, name)
    assert public.__doc__
    names = {**vars(import_module(public.__module__)), "stream_fc": stream_fc}
    examples = doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0

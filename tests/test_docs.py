"""The manual's examples print what it shows, its links hold, and its reference is current."""

import doctest
import re
from importlib import import_module

import pytest

import stream_fc
from docs import generate
from docs.tools import examples
from docs.tools.examples import PAGES, ROOT


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@named(list(filter(examples.has_examples, PAGES)))
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    assert examples.follow(page, tmp_path) == page.read_text(), "run make docs-refresh"


def follow(text, folder):
    (folder / "page.md").write_text(text)
    return examples.follow(folder / "page.md", folder)


@pytest.mark.parametrize("code", ["```sh\necho $((6 * 7))", "```python\nprint(6 * 7)"])
def test_output_that_is_out_of_date_is_replaced(code, tmp_path):
    page = code + "\n```\n\nIt prints:\n\n```text output\n{}\n```\n"
    assert follow(page.format(41), tmp_path) == page.format(42)


def test_an_example_that_fails_is_an_error(tmp_path):
    with pytest.raises(examples.ExampleError, match="exited with 1"):
        follow("```sh\nfalse\necho done\n```\n", tmp_path)


def test_the_contents_list_every_page():
    contents = ROOT / "docs" / "index.md"
    rows = re.findall(r"^\| \[.+?\]\((\S+\.md)\)", contents.read_text(), re.MULTILINE)
    assert set(PAGES) - {(contents.parent / row).resolve() for row in rows} == {contents}


@named([*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"])
def test_links_lead_to_files_and_headings_that_exist(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_is_what_the_code_generates():
    for page, text in generate.pages().items():
        assert page.read_text() == text, "run make docs"


@pytest.mark.parametrize("name", stream_fc.__all__)
def test_public_names_are_documented_and_their_examples_hold(name):
    public = getattr(stream_fc, name)
    assert public.__doc__
    names = {**vars(import_module(public.__module__)), "stream_fc": stream_fc}
    examples = doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0

"""Sphinx's settings. Its source is the whole repository, so that links work as they do there."""

import re
from typing import Any

project = html_title = "stream-fc"
copyright = "The stream-fc authors"
extensions = ["myst_parser", "sphinx_copybutton"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/**.md", "configs/README.md", "tests/data/reference/README.md"]
exclude_patterns = [".*", "build", "dist", "out", "state"]
myst_heading_anchors = 4
highlight_language = "text"
smartquotes = False
html_theme = "furo"
html_copy_source = False
html_use_index = False
templates_path = ["."]
html_additional_pages = {"index": "redirect.html"}
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def add_navigation(_: Any, name: str, source: list[str]) -> None:
    """The sidebar has the contents page's sections, and the page that starts each of their rows."""
    if name == root_doc:
        for section in source[0].split("\n## ")[1:]:
            title = section.partition("\n")[0]
            rows = re.findall(r"^\| \[(.+?)\]\((\S+)\.md\)", section, re.MULTILINE)
            entries = "\n".join(f"{text} <{page}>" for text, page in rows)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", add_navigation)

"""Makes again all that the manual shows of the product: `make docs-refresh`.

Pages may be named, to refresh only those. `--no-pictures` needs no browser.
"""

import argparse
import tempfile
from pathlib import Path

from docs import generate
from docs.tools import examples

WIDTH = 1280


def photograph(address: str, picture: Path, words: dict[str, str]) -> None:
    """Take the page down to `height`, after a `click` on each of the buttons named."""
    from tests.support.browser import chromium

    with chromium() as browser:
        size = {"width": WIDTH, "height": int(words.get("height", 900))}
        page = browser.new_page(viewport=size)
        page.goto(address)
        page.wait_for_selector("canvas")
        for label in words.get("click", "").split():
            page.locator("button").get_by_text(label, exact=True).click()
        page.wait_for_timeout(1500)  # The charts are drawn, and a live page has polled.
        page.screenshot(path=picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path)
    parser.add_argument("--pictures", action=argparse.BooleanOptionalAction, default=True)
    arguments = parser.parse_args()
    generate.write()
    for page in filter(examples.has_examples, arguments.pages or examples.PAGES):
        print(page, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            text = examples.follow(page, Path(folder), photograph if arguments.pictures else None)
        page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()

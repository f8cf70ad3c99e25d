"""Runs the examples on a page as a reader would, and puts what they print into the page.

The words after a fence's language say what to do with the block. CONTRIBUTING.md lists them.
"""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import textwrap
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# What the examples may read.
FOLDERS = "configs", "docker", "tests/data/reference/series"
# How the page spells the folder in which its examples ran.
SHOWN_FOLDER = "/home/you/stream-fc"
WAIT_SECONDS = 120
WIDTH = 90

_BLOCK = re.compile(
    r"^```(?P<fence>\w[^\n]*)\n(?P<text>.*?)^```"
    r"|^<!-- (?P<comment>(?:screenshot|stop) [^\n]*) -->(?:\n!\[[^]]*\]\((?P<image>[^)]*)\))?",
    re.MULTILINE | re.DOTALL,
)
_ADDRESS = re.compile(r"127\.0\.0\.1:\d+")
_SEPARATOR = "--- the next block ---"
# Output that differs from run to run: the log's clock, and the last column of a backtest.
_LOG_TIME = re.compile(r"^\d{4}-[\d-]+T[\d:.]+Z(?= \w+ )", re.MULTILINE)
_TIMED_TABLE = re.compile(r"(?<=  seconds\n)(.+\n)+")

# Takes a page's address, the picture's path, and the comment's other words.
Camera = Callable[[str, Path, dict[str, str]], None]


class ExampleError(Exception):
    """An example failed, or did not print what its page goes on to show."""


@dataclass(frozen=True)
class Block:
    """A fenced block or a comment. The `text` of a screenshot is the picture's path."""

    kind: str
    words: dict[str, str]
    text: str
    span: tuple[int, int]

    @property
    def runs(self) -> bool:
        return self.kind in ("sh", "python") and "no-run" not in self.words


def blocks(text: str) -> list[Block]:
    found = []
    for match in _BLOCK.finditer(text):
        kind, *words = shlex.split(match["fence"] or match["comment"])
        body = "text" if match["fence"] else "image"
        named = dict(word.partition("=")[::2] for word in words)
        found.append(Block(kind, named, match[body] or "", match.span(body)))
    return found


def has_examples(page: Path) -> bool:
    return any(block.runs for block in blocks(page.read_text(encoding="utf-8")))


def steady(text: str) -> str:
    """The text without what differs from run to run."""
    text = _LOG_TIME.sub("", text)
    return _TIMED_TABLE.sub(lambda rows: re.sub(r" +[\d.]+\n", "\n", rows[0]), text)


class Terminal:
    """A command that keeps running while the reader goes on."""

    def __init__(self, command: list[str], log: Path, folder: Path) -> None:
        self._log, self._shown = log, 0
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                command,
                cwd=folder,
                env=_environment(),
                stdout=output,
                stderr=output,
            )

    def read(self, until: str) -> str:
        """What it has printed since the last read, to the end of the line that has `until`."""
        deadline = time.monotonic() + WAIT_SECONDS
        while True:
            ended = self._process.poll() is not None
            new = self._log.read_text(encoding="utf-8")[self._shown :]
            if found := re.search(re.escape(until) + r".*\n", new):
                self._shown += found.end()
                return new[: found.end()]
            if ended or time.monotonic() > deadline:
                raise ExampleError(f"{until!r} was not printed, but only:\n{new}")
            time.sleep(0.05)

    def stop(self) -> None:
        """Press Ctrl-C. SIGTERM stands for it, since a background job ignores SIGINT."""
        self._process.terminate()
        try:
            self._process.wait(WAIT_SECONDS)
        finally:
            self._process.kill()


class Session:
    """One reader's folder and terminals. Each address on the page is moved to a free port."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self.folder, self._cleanup = folder.resolve(), cleanup
        self.terminals: dict[str, Terminal] = {}
        self._addresses: dict[str, str] = defaultdict(_free_address)
        for name in FOLDERS:
            shutil.copytree(ROOT / name, folder / name)

    def local(self, text: str) -> str:
        return _ADDRESS.sub(lambda address: self._addresses[address[0]], text)

    def shown(self, text: str) -> str:
        on_page = {local: shown for shown, local in self._addresses.items()}
        text = _ADDRESS.sub(lambda address: on_page.get(address[0], address[0]), text)
        return text.replace(str(self.folder), SHOWN_FOLDER)

    def run(self, command: list[str], status: int = 0) -> str:
        """What it prints. After success that leaves out stderr, whose progress lines vary."""
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=_environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
        )
        both = done.stdout + done.stderr
        if done.returncode != status:
            raise ExampleError(f"{command[-1]}\nexited with {done.returncode}:\n{both}")
        return both if status else done.stdout

    def shell(self, block: Block) -> str:
        command = ["bash", "-e", "-c", self.local(block.text)]
        if (name := block.words.get("terminal")) is None:
            return self.run(command, int(block.words.get("status", 0)))
        command[-1] = f"exec {command[-1]}"
        self.terminals[name] = Terminal(command, self.folder / f".{name}.log", self.folder)
        self._cleanup.callback(self.terminals[name].stop)
        return ""

    def python(self, codes: list[str]) -> list[str]:
        """What each block prints. They run as one script, so that they share their names."""
        script = self.folder / "example.py"
        script.write_text(f"\nprint({_SEPARATOR!r})\n".join(codes), encoding="utf-8")
        return self.run([sys.executable, str(script)]).split(_SEPARATOR + "\n")

    def address(self, page: str) -> str:
        if page.startswith("http://"):
            return self.local(page)
        if not (self.folder / page.partition("#")[0]).is_file():
            raise ExampleError(f"no example wrote {page}")
        return f"{self.folder.as_uri()}/{page}"


def follow(page: Path, folder: Path, camera: Camera | None = None) -> str:
    """Run the page's examples in the empty `folder`, and return its text with their output."""
    text = page.read_text(encoding="utf-8")
    found = blocks(text)
    codes = [block.text for block in found if block.runs and block.kind == "python"]
    from_python: list[str] = []
    printed, outputs = "", []
    with ExitStack() as cleanup:
        session = Session(folder, cleanup)
        for block in found:
            words = block.words
            if block.runs and block.kind == "sh":
                printed = session.shell(block)
            elif block.runs:
                from_python = from_python or session.python(codes)
                printed = from_python.pop(0)
            elif "file" in words:
                (folder / words["file"]).write_text(session.local(block.text), encoding="utf-8")
            elif block.kind == "stop":
                session.terminals[words["terminal"]].stop()
            elif block.kind == "screenshot":
                address = session.address(words["page"])
                if camera:
                    camera(address, page.parent / block.text, words)
            elif "output" in words:
                if "terminal" in words:
                    printed = session.terminals[words["terminal"]].read(words["until"])
                outputs.append((block, _part(session.shown(printed), words["output"])))
    for block, output in reversed(outputs):
        if steady(output) != steady(block.text):
            text = text[: block.span[0]] + output + text[block.span[1] :]
    return text


def _part(printed: str, headings: str) -> str:
    """The paragraphs that start with these headings, or all of them."""
    paragraphs = printed.strip("\n").split("\n\n")
    if headings:
        starts = tuple(headings.split(","))
        if absent := [
            start for start in starts if not any(p.startswith(start) for p in paragraphs)
        ]:
            raise ExampleError(f"no paragraph starts with {absent[0]!r} in:\n{printed}")
        paragraphs = [paragraph for paragraph in paragraphs if paragraph.startswith(starts)]
    if not any(paragraphs):
        raise ExampleError("the page shows output where nothing was printed")
    lines = "\n\n".join(paragraphs).split("\n")
    return "".join(_wrapped(line.rstrip()) + "\n" for line in lines)


def _wrapped(line: str) -> str:
    """A long sentence is wrapped, to be read without scrolling. A table's row is not."""
    words = line.lstrip()
    if len(line) <= WIDTH or "  " in words:
        return line
    indent = line.removesuffix(words) + "  "
    return textwrap.fill(
        line, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _environment() -> dict[str, str]:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "PATH": path, "PYTHONUTF8": "1", "COLUMNS": str(WIDTH)}


def _free_address() -> str:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"

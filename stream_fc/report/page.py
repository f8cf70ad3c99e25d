"""Self-contained pages: one template, with the styles, the scripts and the data inside."""

import base64
import hashlib
import re
from pathlib import Path
from typing import Any

import msgspec

_ASSETS = Path(__file__).with_name("assets")
_STYLES = ("vendor/uPlot.min.css", "base.css", "components.css", "nowcast.css")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def render(name: str, data: Any, **fields: Any) -> str:
    """The page made of `templates/<name>.html` and the module `assets/<name>.js`.

    Its policy lets only its own script and styles run, and only the live page make requests.
    """
    # Imported here, so that a run without a page starts sooner.
    from jinja2 import Environment, FileSystemLoader, StrictUndefined
    from markupsafe import Markup

    licence = f"/*! uPlot: {_read('vendor/uPlot.LICENSE')} */\n"
    script = licence + _read("vendor/uPlot.iife.min.js") + _bundle(f"{name}.js", set())
    style = "\n".join(map(_read, _STYLES))
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    templates = Environment(
        loader=FileSystemLoader(_ASSETS.with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(f"{name}.html").render(
        policy=policy + ("; connect-src 'self'" if name == "live" else ""),
        script=Markup(script),
        style=Markup(style),
        # Without "<", no text in the data can end its element.
        data=Markup(to_json(data).decode().replace("<", "\\u003c")),
        **fields,
    )


def write(path: Path, name: str, data: Any, **fields: Any) -> None:
    # A file name in a title need not be valid Unicode.
    path.write_bytes(render(name, data, **fields).encode(errors="replace"))


def to_json(data: Any) -> bytes:
    """Strict JSON: a number that is not finite becomes null."""
    return msgspec.json.encode(data, enc_hook=lambda value: value.tolist())


def _bundle(module: str, included: set[str]) -> str:
    """A module after those it imports. A page in one file cannot load modules by name."""
    if module in included:
        return ""
    included.add(module)
    text = _read(module)
    needed = "".join(_bundle(other, included) for other in _IMPORT.findall(text))
    return needed + _EXPORT.sub("", _IMPORT.sub("", text))


def _read(asset: str) -> str:
    return (_ASSETS / asset).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

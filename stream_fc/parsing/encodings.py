"""Works out a text file's encoding."""

import codecs
import re

from stream_fc.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1258), 932, 949, 950)] + ["gbk"]
_HIGH_CELL = re.compile(rb'[^\n\r,;\t"\x80-\xff]{0,40}[\x80-\xff][^\n\r,;\t"]{0,200}')
# Rare in Western text, and usual in damage or in other code pages read as Western.
_NOT_WESTERN = re.compile(
    r"[\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{3}|[\x80-\xff]{5}|[a-zA-Z][\xa3\xa5\xaf\xb3\xb9\xbf\x9f][a-z]"
)
_DAMAGE = re.compile(rb"[\xfe\xff]")
_EXAMINED = 1 << 16
# Letters beyond ASCII that it takes to recognise a language.
_MIN_EVIDENCE = 100


def checked_encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"encoding: {name!r} is unknown; use one like utf-8 or cp1252") from None
    return codecs.lookup(name).name.removesuffix("-sig")


def marked_encoding(head: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of UTF-16."""
    for mark, name in _MARKS:
        if head.startswith(mark) and not (name == "utf-16" and b"\0" not in head[:4096]):
            return name
    even, odd = head[:2048:2].count(0), head[1:2048:2].count(0)
    if max(even, odd) > len(head[:2048]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def guess_encoding(data: bytes) -> str:
    """The likeliest encoding of text that is not ASCII. Damaged UTF-8 is still UTF-8."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    bad = text.count("\ufffd")
    if not bad or len(text) - len(text.encode("ascii", "ignore")) >= 2 * bad:
        return "utf-8"
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 40, 0) if first else 0
    cells = b"\n".join(dict.fromkeys(_HIGH_CELL.findall(data[start : start + _EXAMINED])))
    high = len(cells) - len(cells.decode("ascii", "ignore"))
    if 2 * len(_DAMAGE.findall(cells)) > high or re.search(rb"[\0-\x08]", cells):
        return "utf-8"
    if not _NOT_WESTERN.search(cells.decode("latin-1")):
        return "cp1252"
    spoilt = [not line.isascii() for line in data[:_EXAMINED].split(b"\n")]
    if not spoilt[0] and sum(spoilt) <= max(2, len(spoilt) / 50):
        return "utf-8"
    from charset_normalizer import from_bytes

    best = from_bytes(cells, cp_isolation=_CODE_PAGES).best()
    if best is None or high < _MIN_EVIDENCE or best.coherence < 0.3:
        raise InputError(
            "it is not UTF-8, and has too little text to tell its code page; give --encoding, "
            "such as cp1250, cp1251, cp932 or gbk"
        )
    return best.encoding


def is_binary(head: bytes) -> bool:
    """Whether control characters are spread through what should be text."""
    lines = head[:_EXAMINED].split(b"\n")
    controls = [len(re.findall(rb"[\0-\x08\x0e-\x1a]", line)) for line in lines if line]
    return 2 * sum(count > 1 for count in controls) > len(controls)

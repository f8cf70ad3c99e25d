"""Finds compiled modules that no longer match their sources."""

import re
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES

SUFFIX = EXTENSION_SUFFIXES[0]
_COMPILED = re.compile(r"^(import|from) cython\b", re.MULTILINE)
_CIMPORT = re.compile(
    r"^from (?:cython\.cimports\.)(stream_fc\S*)|^from (\S+) cimport", re.MULTILINE
)


def stale_modules(root):
    """Those never built, older than a file that they are built from, or left without a source."""

    @cache
    def changed(path):
        """The last change to a file, or to any declarations that it cimports."""
        names = [a or b for a, b in _CIMPORT.findall(path.read_text(encoding="utf-8"))]
        cimported = {root.joinpath(*name.split(".")).with_suffix(".pxd") for name in names}
        others = {path.with_suffix(".pxd"), *cimported} - {path}
        return max([path.stat().st_mtime, *(changed(pxd) for pxd in others if pxd.exists())])

    built = {
        path.with_name(path.name.removesuffix(SUFFIX) + ".py"): path.stat().st_mtime
        for path in (root / "stream_fc").rglob(f"*{SUFFIX}")
    }
    sources = {
        path
        for path in (root / "stream_fc").rglob("*.py")
        if _COMPILED.search(path.read_text(encoding="utf-8"))
    }
    stale = {path for path in sources if built.get(path, 0) < changed(path)}
    return sorted(path.relative_to(root).as_posix() for path in stale | (built.keys() - sources))

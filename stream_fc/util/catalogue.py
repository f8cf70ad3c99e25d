"""Finds the class that a specification names, and the name of a class."""

import re
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any
from weakref import WeakSet

from stream_fc.errors import InputError
from stream_fc.spec import unknown
from stream_fc.util import entry_points

_WORD_START = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


class Catalogue:
    """The models, or the detectors. A name is looked up in three places, in this order:

    1. `built_in`, which gives "module:Class".
    2. The entry points of installed packages.
    3. The subclasses defined in this process, each under its class name in snake case.
    """

    def __init__(self, kind: str, built_in: Mapping[str, str]) -> None:
        self._kind = kind
        self._built_in = built_in
        self._subclasses: WeakSet[type] = WeakSet()
        self._defined: dict[str, type] = {}

    def define(self, subclass: type) -> None:
        """Register a new subclass. It replaces one of the same name, as in a notebook."""
        self._defined[_snake_case(subclass)] = subclass
        self._subclasses.add(subclass)

    def find(self, name: str) -> Any:
        if name in self._built_in:
            return resolve_name(self._built_in[name])
        installed = entry_points.installed(self._kind)
        if name in installed:
            found = entry_points.load(self._kind, name)
            if not (isinstance(found, type) and found in self._subclasses):
                raise InputError(
                    f"the {self._kind} {name!r} is {installed[name].value}, which is not a "
                    f"subclass of stream_fc.Python{self._kind.title()}"
                )
            return found
        if name in self._defined:
            return self._defined[name]
        names = dict.fromkeys([*self._built_in, *installed, *self._defined])
        raise InputError(unknown(self._kind, name, names))

    def name_of(self, subclass: type) -> str:
        # Only classes of the same name are compared, so that no other module is imported.
        ending = f":{subclass.__name__}"
        for name, path in self._built_in.items():
            if path.endswith(ending) and self.find(name) is subclass:
                return name
        for name, point in entry_points.installed(self._kind).items():
            if point.attr == subclass.__name__ and self.find(name) is subclass:
                return name
        name = _snake_case(subclass)
        if self.find(name) is not subclass:
            raise InputError(
                f"{subclass.__name__} would be called {name!r}, which is the name of another "
                f"{self._kind}: rename the class, or make a new object if it was defined again"
            )
        return name


def _snake_case(subclass: type) -> str:
    return _WORD_START.sub("_", subclass.__name__).lower()

"""Specifications such as `holt(alpha=0.4)`: read as data, never run as code."""

import ast
import difflib
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from stream_fc.errors import InputError
from stream_fc.limits import MAX_SPEC_LENGTH

T = TypeVar("T")

_CONSTANTS = {"true": True, "false": False, "none": None}
_MAX_DEPTH = 8


@dataclass(frozen=True)
class Spec:
    """A name with arguments: numbers, text, lists, or further specifications."""

    name: str
    args: tuple[Any, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        parts = [_spell(value) for value in self.args]
        parts += [f"{key}={_spell(value)}" for key, value in self.options.items()]
        return f"{self.name}({', '.join(parts)})" if parts else self.name

    def apply(self, factory: Callable[..., T]) -> T:
        """Call `factory` with these arguments, naming any that it does not take."""
        signature = inspect.signature(factory)
        open_ended = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        for key in self.options:
            if key not in signature.parameters and not open_ended:
                raise InputError(f"{self.name}: {unknown('parameter', key, signature.parameters)}")
        try:
            signature.bind(*self.args, **self.options)
        except TypeError as error:
            raise InputError(f"{self.name}: {error}") from None
        try:
            return factory(*self.args, **self.options)
        except (InputError, TypeError) as error:
            raise InputError(f"{self.name}: {error}") from None


def parse_spec(text: str) -> Spec:
    """Read `name` or `name(arguments)`. A bare word among the arguments is text."""
    if len(text) > MAX_SPEC_LENGTH:
        raise InputError(f"a specification may have at most {MAX_SPEC_LENGTH:,} characters")
    try:
        parsed = _read(ast.parse(text.strip(), mode="eval").body, 0)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        parsed = None
    if isinstance(parsed, str) and parsed.isidentifier():
        return Spec(parsed)
    if not isinstance(parsed, Spec):
        raise InputError(
            f"cannot read {text[:200]!r}: write a name, or a name with plain values, "
            "as in holt(alpha=0.4, beta=0.1); put dates in quotes"
        )
    return parsed


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The sentence for a name that is not among `known`, with the likeliest intended one."""
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    choices = f"choose from {', '.join(names)}" if names else "there are none"
    return f"unknown {kind} {name!r}{hint}; {choices}"


def _read(node: ast.expr, depth: int) -> Any:
    if depth > _MAX_DEPTH:
        raise ValueError("nested too deeply")
    match node:
        case ast.Name(id=word):
            return _CONSTANTS.get(word.lower(), word)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_read(item, depth + 1) for item in items]
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            options = {word.arg: _read(word.value, depth + 1) for word in keywords if word.arg}
            if len(options) != len(keywords):
                raise ValueError("a repeated or unnamed keyword")
            return Spec(name, tuple(_read(arg, depth + 1) for arg in args), options)
        case ast.Constant() | ast.UnaryOp(operand=ast.Constant()):
            value = ast.literal_eval(node)
            if value is None or isinstance(value, str):
                return value
            if isinstance(value, int | float) and abs(value) < 1e308 and math.isfinite(value):
                return value
    raise ValueError("not a plain value")


def _spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spell, value))}]"
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return repr(value) if isinstance(value, str) else str(value)

"""The `[messages]` table: what a live feed's messages need beyond `[input]`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from stream_fc.http_client import EndpointOptions
from stream_fc.options import Names, Section

Scalar = str | bool | int | float


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, Scalar) else value


def _as_table(value: Any) -> Any:
    return {"url": value} if isinstance(value, str) else value


def _dotted(table: Any) -> Any:
    """TOML reads an unquoted `tags.env = ...` as a table within a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{path}": item for path, item in _dotted(value).items()}
        else:
            flat[name] = value
    return flat


Choices = Annotated[tuple[Scalar, ...], BeforeValidator(_as_list), Field(min_length=1)]
Conditions = Annotated[dict[str, Choices], BeforeValidator(_dotted)]


class MessageOptions(Section):
    """Which of a live source's readings count, and how they are encoded."""

    filter: Conditions = Field(
        {}, description="Use only readings whose fields all match, such as { name = 'cpu*' }"
    )
    exclude: Conditions = Field({}, description="Leave out readings in which any field matches")
    id: Names = Field(
        (), description="The fields that identify an event, so that a repeat replaces it"
    )
    schema_registry: Annotated[EndpointOptions | None, BeforeValidator(_as_table)] = Field(
        None,
        description="For Avro: a registry's address, or a table with url, headers, token, "
        "ca_file and the other connection keys of a webhook",
    )

    def __hash__(self) -> int:
        return hash((*self.filter.items(), *self.exclude.items(), self.id))

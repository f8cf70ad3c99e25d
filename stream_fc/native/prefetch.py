"""A hint to the processor's cache. The code is in `prefetch.pxd`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:

    def prefetch_line(address: Any) -> None: ...

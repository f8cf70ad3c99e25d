"""A hint to the processor's cache. The code is in `cache.pxd`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:

    def prefetch_line(address: Any) -> None: ...

"""The `demo` command."""

from stream_fc.cli.demo.command import declare, execute

__all__ = ["declare", "execute"]

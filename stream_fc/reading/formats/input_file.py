"""A source's bytes: from a file or a pipe, compressed or not, readable more than once."""

import os
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from stream_fc import limits
from stream_fc.errors import InputError

PIECE_BYTES = 4 << 20
_MAGIC = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "xz", b"PK\x03\x04": "zip"}
# However well a file compresses, this much is harmless.
_ALWAYS_ALLOWED = 16 << 20


@dataclass(frozen=True)
class InputFile:
    name: str
    path: Path
    compression: str | None

    @classmethod
    def open(cls, given: str | os.PathLike[str], cleanup: ExitStack) -> "InputFile":
        """A pipe is copied to a temporary file, which `cleanup` removes."""
        name = "stdin" if given == "-" else os.fsencode(given).decode(errors="replace")
        path = Path(given)
        try:
            if given == "-":
                path = _copy(sys.stdin.buffer, cleanup)
            elif not path.is_file():
                with path.open("rb") as pipe:
                    path = _copy(pipe, cleanup)
            with path.open("rb") as file:
                head = file.read(8)
        except IsADirectoryError:
            raise InputError(f"{name} is a folder; name the files in it, as in *.csv") from None
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{name}: there is no such file") from None
        except PermissionError:
            raise InputError(f"{name}: there is no permission to read it") from None
        found = (kind for magic, kind in _MAGIC.items() if head.startswith(magic))
        return cls(name, path, "bzip2" if head[:3] + head[4:7] == b"BZh1AY" else next(found, None))

    def pieces(self, size: int | None = None) -> Iterator[tuple[bytes, float]]:
        """The decompressed bytes, each piece with the share of the file read so far."""
        size = size or PIECE_BYTES
        length = max(self.path.stat().st_size, 1)
        with self.path.open("rb") as file:
            if self.compression is None:
                while piece := file.read(_to_line_end(file, size)):
                    yield piece, min(file.tell() / length, 1)
                return
            from lzma import LZMAError
            from zipfile import BadZipFile

            try:
                with self._decompressed(file) as stream:
                    total = 0
                    while piece := stream.read(size):
                        total += len(piece)
                        check_expansion(total, file.tell(), limits.MAX_DECOMPRESSED_BYTES)
                        yield piece, min(file.tell() / length, 1)
            except (EOFError, OSError, zlib.error, LZMAError, BadZipFile, RuntimeError) as error:
                raise InputError(
                    f"the {self.compression} data is damaged or cut short ({error}); fetch the "
                    "file again"
                ) from None

    def _decompressed(self, file: IO[bytes]) -> Any:
        import bz2
        import gzip
        import lzma
        from zipfile import ZipFile

        match self.compression:
            case "gzip":
                return gzip.open(file)
            case "bzip2":
                return bz2.open(file)
            case "xz":
                return lzma.open(file)
        archive = ZipFile(file)
        names = [name for name in archive.namelist() if name[-1:] != "/" and "__MACOSX" not in name]
        if len(names) != 1:
            raise InputError(f"the zip holds {len(names)} files; unpack it and name those to read")
        return archive.open(names[0])

    def head(self) -> bytes:
        return next(self.pieces(1 << 16), (b"", 0))[0]

    def unpacked(self, cleanup: ExitStack) -> Path:
        """The path of an uncompressed copy, for formats that are not read from start to end."""
        if self.compression is None:
            return self.path
        file = _temporary_file(cleanup)
        file.writelines(piece for piece, _ in self.pieces())
        file.flush()
        return Path(file.name)


def _to_line_end(file: IO[bytes], size: int) -> int:
    """About `size`. A piece of whole lines can be parsed without being copied first."""
    start = file.tell()
    file.seek(start + size)
    more = len(file.readline(size // 16))
    file.seek(start)
    return size + more


def check_expansion(unpacked: int, packed: int, most: int) -> None:
    if unpacked > most:
        raise InputError(f"it unpacks to more than the limit of {most >> 20:,} MiB; split it")
    if unpacked > max(_ALWAYS_ALLOWED, limits.MAX_EXPANSION * packed):
        raise InputError(
            f"it unpacks to more than the limit of {limits.MAX_EXPANSION} times its size; if it "
            "is genuine, decompress it first"
        )


def _temporary_file(cleanup: ExitStack) -> IO[bytes]:
    """One that can be opened again by name, which a `NamedTemporaryFile` on Windows cannot."""
    folder = TemporaryDirectory(prefix="stream-fc-", ignore_cleanup_errors=True)
    return cleanup.enter_context(Path(cleanup.enter_context(folder), "input").open("wb"))


def _copy(pipe: IO[bytes], cleanup: ExitStack) -> Path:
    file = _temporary_file(cleanup)
    # An endless stream of zeros is refused later; it must not fill the disk first.
    head = pipe.read(PIECE_BYTES)
    file.write(head)
    if head.strip(b"\0"):
        shutil.copyfileobj(pipe, file, PIECE_BYTES)
    file.flush()
    return Path(file.name)

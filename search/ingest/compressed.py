"""Reading a file or a download through whatever packing it came in."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from earmark.dsp.errors import EarmarkError

_HEAD_BYTES = 512
_MAX_LAYERS = 3
_MAX_ZIP_BYTES = 100_000_000


class _Rewound(io.RawIOBase):
    """Gives a stream's head back, since a download can't seek."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = head, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._rest.read(len(buffer))
        buffer[: len(data)], self._head = data, self._head[len(data) :]
        return len(data)


def _is_wanted(name: str, suffix: str) -> bool:
    name = name.rpartition("/")[2].lower()
    return suffix in name and not name.startswith(".")


def _zipped(stream: IO[bytes], suffix: str, stack: ExitStack) -> IO[bytes]:
    """Its list of files is at the end, so it is copied to where it can be read from there."""
    import zipfile

    spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while block := stream.read(1 << 16):
        if spool.tell() > _MAX_ZIP_BYTES:
            raise EarmarkError(f"it is a ZIP archive of over {_MAX_ZIP_BYTES // 10**6} MB")
        spool.write(block)
    archive = stack.enter_context(zipfile.ZipFile(spool))
    files = [entry for entry in archive.infolist() if not entry.is_dir()]
    wanted = [entry for entry in files if _is_wanted(entry.filename, suffix)] or files
    if len(wanted) != 1:
        raise EarmarkError(f"it is a ZIP archive that holds {len(wanted)} files, not one {suffix}")
    if wanted[0].flag_bits & 1:
        raise EarmarkError("it is a ZIP archive with a password")
    return stack.enter_context(archive.open(wanted[0]))


def _inner(head: bytes, stream: IO[bytes], suffix: str, stack: ExitStack) -> Any:
    """The modules are imported only when they are met, to spare the daemon's memory."""
    if head.startswith(b"\x1f\x8b"):
        import gzip

        return gzip.GzipFile(fileobj=stream)
    if head.startswith(b"BZh"):
        import bz2

        return bz2.BZ2File(stream)
    if head.startswith((b"\xfd7zXZ\0", b"]\0\0")):
        import lzma

        return lzma.LZMAFile(stream)
    if head.startswith(b"PK\3\4"):
        return _zipped(stream, suffix, stack)
    if head[257:262] == b"ustar":
        import tarfile

        archive = stack.enter_context(tarfile.open(fileobj=stream, mode="r|"))  # noqa: SIM115
        if entry := next((e for e in archive if e.isfile() and _is_wanted(e.name, suffix)), None):
            return archive.extractfile(entry)
        raise EarmarkError(f"it is a tar archive that holds no {suffix} file")
    for start, name in ((b"(\xb5/\xfd", "Zstandard"), (b"7z\xbc\xaf", "7-Zip"), (b"Rar!", "RAR")):
        if head.startswith(start):
            raise EarmarkError(
                f"it is packed with {name}; unpack it, or use gzip, xz, bzip2 or ZIP"
            )
    return None


@contextmanager
def unpacked(file: IO[bytes], suffix: str) -> Iterator[io.BufferedReader]:
    """`suffix` picks the file in an archive. Damage raises `EarmarkError`, whenever it is met."""
    layers = 0
    try:
        with ExitStack() as stack:
            while True:
                head = file.read(_HEAD_BYTES)
                stream: Any = io.BufferedReader(_Rewound(head, file))
                layers += 1
                if layers > _MAX_LAYERS or not (file := _inner(head, stream, suffix, stack)):
                    layers -= 1
                    break
            yield stream
    except Exception as error:
        # Each module has errors of its own. Those of the disk and the network have a number.
        is_packing = isinstance(error, EOFError | NotImplementedError) or (
            type(error).__module__ in ("gzip", "zlib", "_lzma", "zipfile", "tarfile")
            or (type(error) is OSError and error.errno is None)
        )
        if layers and is_packing:
            raise EarmarkError(f"its compression is damaged ({error})") from None
        raise

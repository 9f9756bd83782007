"""Decompression, which is the largest single cost of a search. zlib-ng does it twice as fast."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

# zlib-ng has no wheels for 32-bit ARM.
if TYPE_CHECKING or not find_spec("zlib_ng"):
    from zlib import decompressobj, error
else:
    from zlib_ng.zlib_ng import decompressobj, error

__all__ = ["decompressobj", "error"]

"""A base for what is closed at the end of a `with` block."""

from typing import Any, Self


class Closable:
    """A subclass has a method `close`."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self: Any, *_: object) -> None:
        self.close()

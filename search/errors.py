"""The errors of libraries and queries. Each message says what to do next."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from earmark.dsp.errors import AudioError, EarmarkError, about
from earmark.models.errors import QueryError


class NothingHeardError(QueryError):
    """A spoken query holds only silence or noise."""


class LibraryError(EarmarkError):
    """A library cannot be opened, read or written."""


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put a file's name before any `AudioError`."""
    try:
        yield
    except AudioError as error:
        raise AudioError(about(os.fspath(path), error)) from None

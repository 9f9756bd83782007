"""Earmark's Python API. The names in `__all__` are public and stay; see docs/api.md."""

from earmark.dsp.errors import AudioError, EarmarkError, LibraryError, NothingHeardError, QueryError
from earmark.search.library import Library, Totals
from earmark.search.query import Query
from earmark.search.recording import Hit, Indexed, Recording
from earmark.search.selection import Filter

__all__ = [
    "AudioError",
    "EarmarkError",
    "Filter",
    "Hit",
    "Indexed",
    "Library",
    "LibraryError",
    "NothingHeardError",
    "Query",
    "QueryError",
    "Recording",
    "Totals",
]

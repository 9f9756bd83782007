"""Earmark's Python API. The names in `__all__` are public and stay; see docs/api.md."""

from earmark.dsp.errors import AudioError, EarmarkError
from earmark.models.errors import QueryError
from earmark.search.errors import LibraryError, NothingHeardError
from earmark.search.library import Library
from earmark.search.query.filters import Filter
from earmark.search.query.method import Method
from earmark.search.query.text import Query
from earmark.search.types import (
    Captions,
    Chapter,
    Hit,
    Indexed,
    Period,
    Recording,
    Totals,
    Trend,
    Utterance,
)

__all__ = [
    "AudioError",
    "Captions",
    "Chapter",
    "EarmarkError",
    "Filter",
    "Hit",
    "Indexed",
    "Library",
    "LibraryError",
    "Method",
    "NothingHeardError",
    "Period",
    "Query",
    "QueryError",
    "Recording",
    "Totals",
    "Trend",
    "Utterance",
]

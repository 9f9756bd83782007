"""The error of text that cannot be said."""

from earmark.dsp.errors import EarmarkError


class QueryError(EarmarkError):
    """A query cannot be turned into sounds."""

"""The errors that Earmark raises on purpose. Each message says what to do next."""


class EarmarkError(Exception):
    """Something that the user can mend."""


class AudioError(EarmarkError):
    """A file or stream holds no audio that can be read."""


class QueryError(EarmarkError):
    """A query cannot be turned into sounds."""


class NothingHeardError(QueryError):
    """A spoken query holds only silence or noise."""


class LibraryError(EarmarkError):
    """A library cannot be opened, read or written."""

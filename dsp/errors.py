"""The errors that Earmark raises on purpose. Each message says what to do next."""


class EarmarkError(Exception):
    """Something that the user can mend."""


class AudioError(EarmarkError):
    """A file or stream holds no audio that can be read."""

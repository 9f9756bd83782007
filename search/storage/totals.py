"""The table of sums by channel. Triggers keep it, so that no question walks the whole library."""

import math

from earmark.search.naming import folded
from earmark.search.storage.connection import Connection
from earmark.search.storage.schema import TALLIES
from earmark.search.types import Totals

_SUMS = "count, audio_seconds, speech_seconds, track_bytes, transcribed_seconds, captioned_seconds"


class Tally:
    """Operations on the sums."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def totals(self) -> Totals:
        """Return the library's size."""
        sums = ", ".join(f"total({name})" for name in _SUMS.split(", "))
        (row,) = self._sql.rows(f"SELECT {sums} FROM totals")
        count, audio, kept, tracks, transcribed, captioned = (abs(round(value, 2)) for value in row)
        return Totals(
            recordings=int(count),
            audio_seconds=audio,
            kept_seconds=kept,
            track_bytes=int(tracks),
            transcribed_seconds=transcribed,
            captioned_seconds=captioned,
        )

    def channels(self) -> list[str]:
        """Return the name of each channel that has a recording."""
        return self._sql.column("SELECT channel FROM totals WHERE count AND channel != ''")

    def spellings(self) -> dict[str, str]:
        """Return each channel's name by its `folded` form, as most of its recordings spell it."""
        sql = (
            "SELECT channel FROM totals WHERE count AND channel != '' ORDER BY count, channel DESC"
        )
        return {folded(name): name for name in self._sql.column(sql)}

    def pieces(self) -> dict[str, int]:
        """Return the number of pieces of each channel that has any."""
        return dict(self._sql.rows("SELECT channel, pieces FROM totals WHERE pieces"))

    def piece_bytes(self) -> int:
        """Return the size of all finished pieces."""
        return int(self._sql.value("SELECT total(piece_bytes) FROM totals"))

    def counts_agree(self) -> bool:
        """Say whether the numbers of recordings and pieces are those of the rows."""
        with self._sql.reading():
            counted = self._sql.rows("SELECT count(*), total(archived) FROM recordings")
            return counted == self._sql.rows("SELECT total(count), total(pieces) FROM totals")

    def recount(self) -> bool:
        """Make the sums again from the rows, and say whether any had been wrong."""
        sql = f"SELECT channel, pieces, piece_bytes, {_SUMS} FROM totals"
        with self._sql.writing():
            before = {channel: sums for channel, *sums in self._sql.rows(sql)}
            self._sql.rows("DELETE FROM totals")
            for count, *_ in TALLIES:
                self._sql.rows(count)
            after = {channel: sums for channel, *sums in self._sql.rows(sql)}
        return any(
            not math.isclose(old, new, abs_tol=0.1)
            for channel in before | after
            for old, new in zip(*(x.get(channel, [0] * 8) for x in (before, after)), strict=True)
        )

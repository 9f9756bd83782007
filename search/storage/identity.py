"""A library's identity, by which a backup tells its own library from any other."""

from earmark.search.storage.connection import Connection

_OLDER_THAN_IDENTITIES = ""


class Identity:
    """Each new database draws an identity. It also inherits those of the databases it took in."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    @property
    def own(self) -> str:
        """The identity that this database was made with."""
        return str(self._sql.value("SELECT id FROM identities WHERE is_own"))

    @property
    def all(self) -> set[str]:
        """That one, and those that it has inherited."""
        return set(self._sql.column("SELECT id FROM identities"))

    def inherit(self, others: set[str]) -> None:
        """Note that this database now holds what the databases with these identities did."""
        with self._sql.writing():
            self._sql.for_each("INSERT OR IGNORE INTO identities VALUES (?, 0)", zip(others))

    def continues(self, earlier: "Identity") -> bool:
        """Say whether this is the library that `earlier` is a copy of, or was restored from it.

        A copy from before there were identities is known by the recordings that both have.
        """
        if earlier.own in self.all:
            return True
        if _OLDER_THAN_IDENTITIES not in self.all & earlier.all:
            return False
        origins = earlier._sql.column("SELECT origin FROM recordings ORDER BY id DESC")
        known = "SELECT 1 FROM recordings WHERE origin = ?"
        return not origins or any(self._sql.value(known, origin) for origin in origins)

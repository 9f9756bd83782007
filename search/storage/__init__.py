"""The library's files: the SQLite database and the archive's pieces. All SQL is here."""

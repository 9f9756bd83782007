"""The named services that a `LibraryHandle` offers, beside those of the other folders."""

"""Making backups of a library, and restoring from them."""

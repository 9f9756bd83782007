"""The daemon: one thread for each source, and a few that work from the disk."""

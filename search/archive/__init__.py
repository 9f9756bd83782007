"""The daemon's archive of pieces: its disk, its limits, and keeping the library in step with it."""

"""The tables that a first pass reads, which are all derived from the tracks."""

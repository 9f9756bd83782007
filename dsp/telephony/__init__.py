"""A caller's audio: where turns start and end, and what is only the echo of a prompt."""

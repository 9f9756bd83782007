"""Captions and subtitles, from broadcast streams, containers and text files, as timed text."""

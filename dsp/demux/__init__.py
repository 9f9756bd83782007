"""Byte streams to decoded frames, across changes of format in mid-stream.

FFmpeg settles a stream's format when it opens it. So a stream is first cut into *links*, as Ogg
calls them, wherever its format changes, and FFmpeg opens each link anew.
"""

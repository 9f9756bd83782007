"""What comes out of a library besides hits: clips, subtitles and explanations."""

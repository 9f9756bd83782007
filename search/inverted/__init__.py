"""The inverted index of phone trigrams, which picks the chunks to scan in a large library."""

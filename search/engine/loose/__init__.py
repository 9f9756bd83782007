"""The loose search, for words that were said close together but not as the phrase."""

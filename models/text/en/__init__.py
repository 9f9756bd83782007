"""English as it is written, turned into the words that are said."""

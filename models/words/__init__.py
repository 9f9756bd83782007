"""The words tier's models: Whisper, and the table of related nouns."""

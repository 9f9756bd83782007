"""From text, keys or speech to the patterns that a search looks for, and its filters."""

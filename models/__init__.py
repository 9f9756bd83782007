"""What was learnt, and the code that reads it. Internal; the public API is `earmark.search`."""

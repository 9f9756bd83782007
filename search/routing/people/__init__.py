"""A directory of people: its file, and how each name is written and said."""

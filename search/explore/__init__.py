"""Views of the whole archive: its programmes, a term's trend, and clips that air again."""

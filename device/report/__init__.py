"""A report on a list of terms: one page, a spreadsheet and clips, in a folder."""

"""The tables of the words tier."""

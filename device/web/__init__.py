"""The page for the TV, and the JSON API behind it."""

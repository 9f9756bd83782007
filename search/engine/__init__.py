"""The one search, from a request to its result. `run.py` is the way in."""

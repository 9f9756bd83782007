"""Watched terms: spotting them, confirming them, and acting on each mention only once."""

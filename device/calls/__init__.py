"""Telephone calls: the dialogue, and its two connections to Asterisk."""

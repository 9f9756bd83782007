"""Routing calls: synthetic ones, real voices, and whole dialogues through Asterisk."""

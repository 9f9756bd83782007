"""Remotes, and the one state machine that they all feed."""

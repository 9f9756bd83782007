"""Spoken term detection: two passes over the tracks, and the calibration of their scores."""

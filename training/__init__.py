"""Recipes that make the files in `models/`. See docs/training.md."""

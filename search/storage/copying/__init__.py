"""Copying recordings whole: between libraries, out of a ruined one, or aside for a while."""

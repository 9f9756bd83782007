"""Changing the settings file, for the commands, the page and the installer alike."""

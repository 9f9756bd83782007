"""Where the episodes of podcasts lie. Earmark fetched them, so it may delete them."""

from pathlib import Path

from earmark.search.naming import folder_name

EPISODES_NAME = "episodes"


def episodes_folder(library_folder: Path, channel: str) -> Path:
    """Return the folder of one feed's episodes."""
    return library_folder / EPISODES_NAME / folder_name(channel)


def is_episode(library_folder: Path, path: Path) -> bool:
    """Say whether a recording's file is one that a library has fetched."""
    return path.parent.parent == library_folder / EPISODES_NAME

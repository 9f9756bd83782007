"""The keypad's language and way of spelling, which are kept across restarts."""

import json
from contextlib import suppress
from pathlib import Path

from earmark.device.remote.speller import Speller
from earmark.device.worker import explained, log
from earmark.search.files import save_lines
from earmark.search.types import LANGUAGES

MODE_NAME = "keypad.json"


class Mode:
    """The choices, in a file of the library. Changing the settings' language resets that choice."""

    def __init__(self, folder: Path, language: str) -> None:
        self._path, self._usual = folder / MODE_NAME, language

    def speller(self) -> Speller:
        """Return a speller as it was left, or as the settings have it."""
        speller = Speller(self._usual)
        with suppress(OSError, ValueError, TypeError, KeyError):
            kept = json.loads(self._path.read_bytes())
            speller.tapping = kept["tapping"] is True
            if kept["instead_of"] == self._usual and kept["language"] in LANGUAGES:
                speller.language = kept["language"]
        return speller

    def keep(self, speller: Speller) -> None:
        """Store a speller's mode."""
        kept = {"language": speller.language, "instead_of": self._usual, "tapping": speller.tapping}
        try:
            save_lines(self._path, [json.dumps(kept)])
        except OSError as error:
            log.warning("the keypad's mode won't outlast a restart: %s", explained(error))

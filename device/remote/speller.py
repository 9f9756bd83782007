"""Spelling on twelve keys: one press a letter, or tapping through each key's letters."""

from earmark.models.text.keypad import LAYOUTS, MARK
from earmark.search.query.keypad import MAX_KEYS

# Another tap within this time changes the last letter instead of adding one.
TAP_SECONDS = 1.0


class Speller:
    """Holds either `presses`, which stand for many words, or literal `text`."""

    def __init__(self, language: str) -> None:
        self.language, self.tapping = language, False
        self.clear()

    def clear(self, text: str = "") -> None:
        """Start again, with `text` as what has been spelt."""
        self.presses, self.text = "", text
        self._last_tap = "", 0.0

    def __bool__(self) -> bool:
        return bool(self.presses or self.text)

    @property
    def rough(self) -> str:
        """What to show until the search has chosen a spelling: each key's first letter."""
        letters = LAYOUTS[self.language].letters
        return self.text or "".join(letters.get(key, " ")[0] for key in self.presses if key != MARK)

    def was_tapped(self, word: str) -> bool:
        """Say whether a spelling of the presses has fewer letters than they have keys."""
        layout = LAYOUTS[self.language]
        keys = [key for key in self.presses if key in layout.letters]
        return 0 < len(layout.digits_of(word)) < len(keys)

    def digit(self, key: str, now: float) -> None:
        """Add a key that was pressed at a monotonic time."""
        letters = LAYOUTS[self.language].letters
        if not (self.tapping or self.text):
            fits = len(self.presses) < MAX_KEYS
            if fits and (key in letters or (key == "0" and self.presses[-1:] not in ("", "0"))):
                self.presses += key
            return
        cycle = letters.get(key, " " if key == "0" else "'") + key
        (last_key, last_time), self._last_tap = self._last_tap, (key, now)
        if key == last_key and now - last_time < TAP_SECONDS:
            self.text = self.text[:-1] + cycle[(cycle.find(self.text[-1:]) + 1) % len(cycle)]
        elif len(self.text) < MAX_KEYS:
            self.text += cycle[0]

    def delete(self) -> None:
        """Remove the last key or letter."""
        self.presses, self.text = self.presses.removesuffix(MARK)[:-1], self.text[:-1]
        self._last_tap = "", 0.0

    def star(self) -> None:
        """Delete. In Japanese, first go through the last kana's voiced and small forms."""
        layout, last = LAYOUTS[self.language], self.text[-1:]
        cycle = next((cycle for cycle in layout.marked if last and last in cycle[:-1]), None)
        if cycle:
            self.text = self.text[:-1] + cycle[cycle.index(last) + 1]
            self._last_tap = "", 0.0
        elif layout.choices(self.presses + MARK) != layout.choices(self.presses):
            self.presses += MARK
        else:
            self.delete()

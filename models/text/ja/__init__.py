"""Japanese numbers and Latin letters, turned into the kana that are said."""

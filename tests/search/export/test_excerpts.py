"""The names and tags of excerpts."""

import random
import re
from pathlib import Path

import pytest

from earmark.search import Recording
from earmark.search.export.excerpts import excerpt_of, file_name_of, tags_of
from tests.device.box import NOON
from tests.programmes import utc  # noqa: F401

PIECES = [*'ab .-/\\:*?"<>|%;=\0\n\r\t\x7f\u202e\udcff語😀', "..", "CON", "語" * 99]


def test_what_has_no_title_or_date_is_named_by_what_it_has():
    file = excerpt_of(Recording(path=Path("/films/nul.x.mkv")), 75, 9, None)
    assert (file_name_of(file, ".mp3"), tags_of(file, "mp3")) == (
        "nul x - 1m15s.mp3",
        {"title": "nul.x"},
    )
    piece = Recording(path=Path("1.opus"), archived=True, channel="tv", started_at=NOON)
    hour = excerpt_of(piece, 75, 9, None)
    assert file_name_of(hour, ".ts") == "tv - 2026-03-01 12.01.15.ts"
    assert tags_of(hour, "mp3")["title"] == "tv 2026-03-01 12:01"


@pytest.mark.parametrize("seed", range(4))
def test_any_text_makes_a_safe_name_and_tags_of_one_line(seed):
    chance = random.Random(seed)
    for _ in range(200):
        title, channel = ("".join(chance.choices(PIECES, k=chance.randrange(9))) for _ in range(2))
        recording = Recording(path=Path("a.ts"), channel=channel, started_at=NOON)
        excerpt = excerpt_of(recording, 0, 9, title)
        name, services = file_name_of(excerpt, ".mp3"), tags_of(excerpt, "mpegts")
        assert re.fullmatch(r'[^-. <>:"/\\|?*][^<>:"/\\|?*]*00\.mp3', name)
        assert len(name.encode()) <= 255
        assert len("".join(services.values()).encode()) <= 240
        texts = [name, *services.values(), *tags_of(excerpt, "mp4").values()]
        assert all(text.isprintable() for text in texts)

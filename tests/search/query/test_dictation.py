"""A spoken query's words, and the time that it may name."""

from datetime import datetime, time, timedelta

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.search.handle import LibraryHandle
from earmark.search.query.dictation import Dictation, fits, understood
from tests.media import RATE, assert_said
from tests.support.media import write_wav


@pytest.mark.parametrize(
    ("text", "words", "when"),
    [
        (" Heat pumps last week.", "Heat pumps", 'date:"last week"'),
        (" Heat pumps, from this morning?", "Heat pumps", 'date:"this morning"'),
        (" Yesterday, floods.", "floods", 'date:"yesterday"'),
        (" Floods on Monday last week", "Floods", 'date:"monday last week"'),
        (" Floods since March", "Floods", 'since:"march"'),
        (" Black Friday.", "Black Friday", ""),
        (" Last night.", "Last night", ""),
        (' "Stop OR go" -now', "Stop or go now", ""),
        ("先週のヒートポンプ。", "ヒートポンプ", 'date:"先週"'),
        ("台風、今朝", "台風", 'date:"今朝"'),
    ],
)
def test_a_time_at_either_end_becomes_a_filter(text, words, when):
    language = "en" if text.isascii() else "ja"
    found = understood(Dictation(text, [n / RATE for n in range(len(text))]), language)
    assert (found.words, found.when) == (words, when)
    assert not when or words in text[found.part]


def test_invented_words_are_told_by_their_sounds():
    heard = "HH AA S P AH T AH L"
    assert fits(" Hospital.", heard, "en")
    assert not fits(" Thank you for watching.", heard, "en") and not fits("...", heard, "en")


def test_words_and_a_time_by_voice(library, earmark, tmp_path, speech):
    midnight = datetime.combine(datetime.now(), time())
    library.index(BULLETIN, started_at=midnight.timestamp())
    (settings := tmp_path / "words.toml").write_text("words.model = 'base'")

    def said(*terms):
        hits = [library.search(term)[0] for term in terms]
        cuts = [
            speech[int((hit.start - 0.05) * RATE) : int((hit.end + 0.08) * RATE)] for hit in hits
        ]
        return write_wav(tmp_path / "query.wav", np.pad(np.concatenate(cuts), RATE // 4))

    assert_said(library.search_voice(said("Branzovsky"), model="base"), "Branzovsky")
    query = said("Branzovsky", "this morning")
    assert_said(library.search_voice(query, model="base"), "Branzovsky")
    found = earmark("search", "--settings", settings, "--voice", said("hospital", "this morning"))
    assert found.status == 0 and " 0:25." in found.out.splitlines()[0]
    assert 'hospital date:"this morning"' in found.err.lower()
    query = said("Branzovsky has docked this morning")
    assert "date:" not in earmark("search", "--settings", settings, "--voice", query).err
    library.index(BULLETIN, started_at=(midnight - timedelta(days=2)).timestamp())
    found = earmark("search", "--settings", settings, "--voice", said("hospital", "this morning"))
    assert found.status == 1 and "nothing was recorded" in found.err


def test_a_long_phrase_does_not_swallow_a_short_time(library, speech):
    library.index(BULLETIN)
    hit, text = library.search("the wildlife hospital")[0], "The wildlife hospital today"
    assert library.search(f'"{text}"'), "its first words alone make it a hit"
    samples = speech[int(hit.start * RATE) : int((hit.end + 0.4) * RATE)]
    starts = [0.0] * 21 + [hit.end - hit.start] * 6
    with LibraryHandle(library.folder) as handle:
        _, found = handle.search.spoken(samples, lambda *_: Dictation(text, starts))
    assert found == 'The wildlife hospital date:"today"'

"""The names that a library knows, and that a transcript of it may have misspelt."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from earmark.models.text import lexicon
from earmark.models.text.tokenisation import topic_word
from earmark.search.storage.database import Database
from earmark.search.types import MAX_PROGRAMME_SECONDS, Recording, Utterance, Word
from earmark.search.words.sentences import ends_sentence

_CLEAR_PROBABILITY = 0.8
_RECENT_RECORDINGS, _MAX_HEARD = 12, 150
_NAME = re.compile(r"[^\W\d_]{4,}")


def _named(words: Iterable[Word]) -> Iterator[tuple[str, Word]]:
    """Yield the English words that have a capital within a sentence, or that no dictionary has."""
    for before, word in pairwise([Word(".", 0, 0, 0, ""), *words]):
        if (found := _NAME.search(word.text)) and found[0].isascii() and topic_word(found[0], "en"):
            is_capital = found[0].istitle() and not ends_sentence(before.text)
            if is_capital or not lexicon.look_up(found[0].lower()):
                yield found[0].title() if found[0].isupper() else found[0], word


def _heard_clearly(utterances: Iterable[Utterance]) -> Iterator[str]:
    for each in utterances:
        words, is_caption = each.candidates[0].words, each.source == "captions"
        yield from (
            n for n, w in _named(words) if is_caption or w.probability >= _CLEAR_PROBABILITY
        )
        if is_caption:
            yield from filter(None, (topic_word(word.text, "ja") for word in words))


def names_around(database: Database, recording: Recording) -> list[str]:
    """Return the names in a recording's titles, and those lately captioned or clearly heard."""
    titles = [recording.title or ""]
    if recording.channel and (start := recording.started_at) is not None:
        aired = start - MAX_PROGRAMME_SECONDS, start + recording.seconds
        programmes = database.programmes.starting(recording.channel, *aired)
        titles += [each.title for each in programmes if each.stop > start]
    titled = [
        name
        for name in re.findall(
            r"[A-Z][^\W\d_]{3,}|[ァ-ヶ][ァ-ヶー]{2,}|[一-鿿]{2,4}", " ".join(titles)
        )
        if topic_word(name, "en" if name[0].isascii() else "ja")
    ]
    transcripts, counts = database.transcripts, Counter[str]()
    for number in dict.fromkeys([recording.id, *transcripts.newest_ids(_RECENT_RECORDINGS)]):
        heard = Counter(_heard_clearly(transcripts.readable_utterances(number, 0, 1e9)))
        counts.update(heard + heard if number == recording.id else heard)
    return [*titled, *(name for name, _ in counts.most_common(_MAX_HEARD))]

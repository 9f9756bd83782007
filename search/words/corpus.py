"""Text to build a relevance table from, and the nouns in it."""

import json
import lzma
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

from earmark.dsp.errors import EarmarkError
from earmark.models.text import japanese
from earmark.models.text.tokenisation import topic_word
from earmark.models.words.relevance import Table, load_table, shipped_path
from earmark.search.storage.database import Database
from earmark.search.textfile import decode_text
from earmark.search.words.indexing import language_of

MAX_BYTES = 30_000_000
MAX_CHARACTERS = 50_000_000
_MAX_TRANSCRIPTS = 20_000
# There is no tagger for English. A noun is a word that often follows one of these, or a capital.
_BEFORE_NOUNS = frozenset("the a an of in its his her their this these on for from with".split())
_MIN_NOUN_SHARE = 0.12


def own_table_path(folder: Path, language: str) -> Path:
    """Return the file of a library's own relevance table for a language."""
    return folder / shipped_path(language).name


def table_for(folder: Path, language: str) -> Table:
    """Return the library's own table, or else the one that comes with Earmark."""
    own = own_table_path(folder, language)
    return load_table(own if own.exists() else shipped_path(language))


def read_articles(path: Path) -> Iterator[str]:
    """Read plain text, or JSON lines that each have a `text`. Either may be compressed with xz."""
    try:
        with (lzma.open if path.suffix.lower() == ".xz" else open)(path, "rb") as file:
            text = decode_text(file.read(MAX_BYTES + 1), str(path), MAX_BYTES)
    except (OSError, EOFError, lzma.LZMAError) as error:
        raise EarmarkError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if not re.match(r'\s*\{\s*"', text):
        yield text
        return
    # JSON may hold line separators of Unicode's own, which have become line ends by now.
    for number, line in enumerate(re.split(r"(?<=\})\s*\n", text), 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line, strict=False)
        except (ValueError, RecursionError):
            record = None
        if not (isinstance(record, dict) and isinstance(record.get("text"), str)):
            raise EarmarkError(f'{path}, record {number}: it needs to be {{"text": "..."}}')
        yield record["text"]


def _transcripts(database: Database, language: str) -> Iterator[str]:
    for number in database.transcripts.newest_ids(_MAX_TRANSCRIPTS):
        utterances = database.transcripts.utterances(number)
        yield "\n".join(each.text for each in utterances if language_of([each]) == language)


def own_texts(paths: Iterable[Path], database: Database | None, language: str) -> Iterator[str]:
    """Yield the files' articles, and then as many of the newest transcripts as fit."""
    room = MAX_CHARACTERS
    for path in paths:
        for article in read_articles(path):
            if (room := room - len(article)) < 0:
                raise EarmarkError(f"the limit is {MAX_CHARACTERS:,} characters in all files")
            yield article
    for transcript in _transcripts(database, language) if database else ():
        if (room := room - len(transcript)) < 0:
            return
        yield transcript


def _japanese_nouns(article: str) -> list[str]:
    sentences = re.findall("[^。\n]{1,500}", article.replace(" ", ""))
    words = (topic_word(word, "ja") for part in sentences for word, _ in japanese.tagged(part))
    return list(filter(None, words))


def nouns_of(articles: Iterable[str], language: str) -> list[list[str]]:
    """Return each article's nouns, in order."""
    if language == "ja":
        return list(map(_japanese_nouns, articles))
    forms: dict[str, str | None] = {}
    found, as_noun = [], Counter[str]()
    for article in articles:
        words = []
        for before, word in pairwise([".", *re.findall(r"[\w'’]+|[.?!]", article)]):
            if word not in forms:
                forms[word] = topic_word(word, language)
            if form := forms[word]:
                words.append(form)
                named = word[0].isupper() and before not in ".?!"
                as_noun[form] += named or before.lower() in _BEFORE_NOUNS
        found.append(words)
    seen = Counter(word for words in found for word in words)
    return [[w for w in words if as_noun[w] >= _MIN_NOUN_SHARE * seen[w]] for words in found]

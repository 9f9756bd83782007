"""How often a term that was never said gets a confident hit, in libraries of different sizes."""

import tempfile
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

import numpy as np

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import open_file, read_file
from earmark.models.acoustic.phone_model import model_name
from earmark.models.phones import PHONE_IDS
from earmark.models.text import lexicon
from earmark.models.text.tokenisation import plain_tokens
from earmark.models.text.word_frequency import commonness
from earmark.models.words.whisper import Whisper
from earmark.search import Hit, Library
from earmark.search.query.pattern import patterns_of
from earmark.search.query.text import parse_query
from earmark.search.storage.copying.merge import merge
from earmark.search.storage.database import Database
from tests.support.media import write_wav

LONG_PHONES = 8
_RARE_WORDS = 300
_recogniser = cache(partial(Whisper, "base"))


def _is_long(term: str) -> bool:
    return patterns_of(parse_query(term))[0].phone_count >= LONG_PHONES


def _was_said(hit: Hit) -> bool:
    """The radio has no text, so Whisper listens to the place. A longer form of the term counts."""
    with open_file(hit.recording) as decoder:
        samples = np.concatenate(list(decoder.between(max(hit.start - 3, 0), hit.end + 3)))
    heard = plain_tokens(_recogniser().transcribe(samples, "en", 40).texts[0], "en")
    return f" {' '.join(plain_tokens(hit.query, 'en'))}" in f" {' '.join(heard)}"


def rare_words() -> list[str]:
    """Long dictionary entries, mostly surnames, unheard in two million words of text."""
    rows = (line.split("\t") for line in lexicon.LEXICON_PATH.read_text().splitlines())
    words = [
        word
        for word, phones, *_ in rows
        if word.isalpha() and not word.endswith("s") and len(phones.split()) >= LONG_PHONES
        if not commonness(bytes(PHONE_IDS[phone] for phone in phones.split()))
    ]
    return list(np.random.default_rng(0).permutation(words)[:_RARE_WORDS].tolist())


def row(library: Library, sets: list[EvaluationSet], seconds: float | None = None) -> list[str]:
    """Judge by `sets`' transcripts. With `seconds`, the library is only the start of a file."""
    everything = "".join(line["spaced"] for data in sets for line in data.truth)
    terms = {term for data in sets for term in data.terms}
    absent = sorted(t for t in terms if sets[0].scoring["spaced"](t)[:-1] not in everything)
    firsts = {term: library.search(term)[:1] for term in absent}
    known = {data.folder for data in sets}
    found = {
        term: bool(hits)
        for term, hits in firsts.items()
        if seconds or not any(hit.recording.parent not in known and _was_said(hit) for hit in hits)
    }
    data = sets[0]
    said = [
        s
        for s in data.truth
        if not seconds or (s["file"] == data.files[0].name and s["end"] < seconds)
    ]
    kept = []
    for term in data.terms:
        if data.scoring["judge"](term, [], said)[0]:
            # The sets' files share their names, and the scorer goes by name.
            hits = [
                asdict(hit)
                for hit in library.search(term, limit=1000)
                if seconds or hit.recording.parent == data.folder
            ]
            kept.append(any(hit.right for hit in data.scoring["judge"](term, hits, said)[1]))
    groups = (
        list(found.values()),
        [found[term] for term in found if _is_long(term)],
        [bool(library.search(word)) for word in rare_words()],
        kept,
    )
    hours = library.totals().audio_seconds / 3600
    size = f"{hours:.1f} h" if hours > 1 else f"{hours * 60:.0f} min"
    return [size, *(f"{np.mean(group):.1%} of {len(group)}" for group in groups)]


def radio(corpora: Path, work: Path) -> Library:
    library = Library(work / f"radio-{model_name()}")
    for path in sorted((corpora / "voa/ThisIsAmerica").rglob("*.mp3")):
        library.index(path)
    return library


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--corpora", type=Path, help="adds 22 hours of radio programmes")
    parser.set_defaults(sets=["en-clean", "en-tv", "en-news"])
    args, rows = parser.parse_args(), []
    sets = chosen_sets(args)
    with tempfile.TemporaryDirectory() as folder, Library(folder) as library:
        minute = read_file(sets[0].files[0])[: 60 * SAMPLE_RATE]
        library.index(write_wav(Path(folder, sets[0].files[0].stem + ".wav"), minute))
        rows.append(row(library, sets[:1], 60))
    with sets[0].library() as library:
        rows.append(row(library, sets[:1]))
    sources = [data.library() for data in sets]
    sources += [radio(args.corpora, args.work)] if args.corpora else []
    with (
        tempfile.TemporaryDirectory() as folder,
        Library(folder) as library,
        Database(Path(folder)) as database,
    ):
        for other in sources:
            with other, Database(other.folder) as source:
                list(merge(database, source))
        rows.append(row(library, sets))
    header = ["never said, yet found", f"… of {LONG_PHONES} phones or more", "rare words, likewise"]
    print_table(["library", *header, "said, and found"], rows)


if __name__ == "__main__":
    main()

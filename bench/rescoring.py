"""What rescoring does to the spelling of rare words and names, and to all errors.

The library knows each set's own rare words and names, among 500 names that are never said.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein

from bench.alerts import is_watchable, news_names
from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from bench.tune import regression
from earmark.models import fitted
from earmark.models.text.tokenisation import plain_tokens
from earmark.models.words.relevance import load_table, shipped_path
from earmark.search import Utterance
from earmark.search.handle import LibraryHandle
from earmark.search.types import text_of
from earmark.search.words import respelling
from earmark.search.words.nbest import RESCORING
from earmark.search.words.rescoring import chosen
from earmark.search.words.respelling import Respelling
from training import fitting

UNSAID_NAMES = 500
# Which changes are offered, and how the candidates are chosen among.
WAYS = {
    "Whisper's first choice": ("none", replace(RESCORING, alpha=1)),
    "relevance among Whisper's own": ("none", RESCORING),
    "respelt, without relevance": ("listed", replace(RESCORING, alpha=1)),
    "respelt, with relevance": ("listed", RESCORING),
    "… and without the boundary rule": ("listed", replace(RESCORING, boundary_below=None)),
    "… and with no list of names": ("unlisted", RESCORING),
}


@dataclass(frozen=True)
class Transcript:
    """One recording's utterances, with what could be respelt and what was really said."""

    data: EvaluationSet
    utterances: list[Utterance]
    offers: dict[str, list[Respelling]]
    truth: list[Row]

    def _tokens(self, text: str) -> list[str]:
        return plain_tokens(text, self.data.language)

    @property
    def said(self) -> list[str]:
        return self._tokens(" ".join(row["text"] for row in self.truth))

    def errors(self, utterances: Sequence[Utterance]) -> int:
        heard = [token for each in utterances for token in self._tokens(each.text)]
        return int(Levenshtein.distance(heard, self.said))

    def misspelt(self, utterances: Sequence[Utterance], names: list[str]) -> tuple[int, int]:
        """Count the mentions of names that a row's own words lack, and all mentions."""
        words, glue = (
            [w for each in utterances for w in each.words],
            " " * (self.data.language == "en"),
        )
        missing = total = 0
        for row in self.truth:
            near = (w.text for w in words if row["start"] - 1 < w.start < row["end"] + 1)
            said, heard = (self._joined(text, glue) for text in (row["text"], "".join(near)))
            for name in (self._joined(name, glue) for name in names):
                total += said.count(name)
                missing += max(said.count(name) - heard.count(name), 0)
        return missing, total

    def _joined(self, text: str, glue: str) -> str:
        return "".join(glue + token.removesuffix("'s") + glue for token in self._tokens(text))

    def verdicts(self) -> Iterator[bool]:
        """Yield whether each change's text was said about there, and alone lowers the errors."""
        tokens, said = [self._tokens(each.text) for each in self.utterances], self.said
        before = self.errors(self.utterances)
        for change in self.offers["listed"]:
            number, utterance = change.utterance, self.utterances[change.utterance]
            at = utterance.words[change.words][0].start
            near = "".join(r["text"] for r in self.truth if r["start"] - 1 < at < r["end"] + 1)
            changed = self._tokens(text_of(respelling.respelt(utterance.words, [change])))
            heard = [t for part in (*tokens[:number], changed, *tokens[number + 1 :]) for t in part]
            yield change.text.lower() in near.lower() and Levenshtein.distance(heard, said) < before


def own_names(data: EvaluationSet) -> list[str]:
    return [row["term"] for row in data.table("terms") if row["kind"] in ("rare", "name")]


def transcripts(data: EvaluationSet, size: str, texts: Path) -> tuple[list[Transcript], float]:
    """Also return the CPU time of finding the changes, as a share of the audio's length."""
    said = "".join(row["text"] for row in data.truth).lower()
    unsaid = (name for name in news_names(data.language, texts, None) if name not in said)
    names = [*own_names(data), *islice(filter(is_watchable, unsaid), UNSAID_NAMES)]
    with data.transcribed(size) as transcribed:
        folder = transcribed.folder
    table, found, cpu = load_table(shipped_path(data.language)), [], 0.0
    with LibraryHandle(folder) as library:
        rescorer = library.words.rescorer(names)
        for recording in library.recordings.all():
            own = [
                replace(u, candidates=u.heard, chosen=0)
                for u in library.words.transcript(recording)
            ]
            offers = {
                "none": [],
                "unlisted": library.words.rescorer().changes(recording, own, table),
            }
            began = time.process_time()
            offers["listed"] = rescorer.changes(recording, own, table)
            cpu += time.process_time() - began
            truth = [row for row in data.truth if row["stem"] == recording.path.stem]
            found.append(Transcript(data, own, offers, truth))
        return found, cpu / library.recordings.totals().audio_seconds


def fit(sets: Sequence[list[Transcript]]) -> np.ndarray:
    every = [transcript for each in sets for transcript in each]
    features = np.array(
        [change.features for each in every for change in each.offers["listed"]], float
    )
    return regression(
        features, np.array([right for each in every for right in each.verdicts()], float)
    )


def figures(found: list[Transcript]) -> Iterator[tuple[int, int, float]]:
    """Yield, for each way, the misspelt mentions, all mentions, and the error rate."""
    data = found[0].data
    table, names = load_table(shipped_path(data.language)), own_names(data)
    for offer, settings in WAYS.values():
        results = [chosen(t.utterances, t.offers[offer], table, settings) for t in found]
        pairs = list(zip(found, results, strict=True))
        missing, total = np.sum([t.misspelt(result, names) for t, result in pairs], axis=0)
        yield missing, total, sum(t.errors(r) for t, r in pairs) / sum(len(t.said) for t in found)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--size", default="base")
    parser.add_argument("--tune", action="store_true", help="fit the weights, and store them")
    args = parser.parse_args()
    made = [transcripts(data, args.size, args.data / "text") for data in chosen_sets(args)]
    sets, columns = [found for found, _ in made], []
    if args.tune:
        weights = fitting.by_name(fit(sets), respelling.FEATURES)
        fitting.write(fitted.RESPELLING, {"weights": weights})
    for found in sets:
        # Each set is scored with weights that were fitted to the others.
        if sets[1:]:
            respelling.WEIGHTS = fit([other for other in sets if other is not found])
        columns.append(list(figures(found)))
    rows = list(zip(WAYS, zip(*columns, strict=True), strict=True))
    print_table(
        ["misspelt mentions", *args.sets, "all"],
        [
            ["mentions", *(total for _, total, _ in rows[0][1]), sum(t for _, t, _ in rows[0][1])],
            *([way, *(n for n, _, _ in row), sum(n for n, _, _ in row)] for way, row in rows),
        ],
    )
    print_table(
        ["errors", *args.sets],
        [
            *([way, *(f"{rate:.2%}" for _, _, rate in row)] for way, row in rows),
            ["CPU ms for a second of audio", *(f"{1000 * share:.1f}" for _, share in made)],
        ],
    )


if __name__ == "__main__":
    main()

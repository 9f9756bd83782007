"""The evaluation sets, their scorer, and what the benchmarks share."""

import argparse
import csv
import runpy
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from earmark.models.acoustic.phone_model import model_name
from earmark.search import Library
from earmark.search.storage.copying.merge import merge
from earmark.search.storage.database import Database

NAMES = ("en-earnings", "en-commons", "ja-lessons", "en-tv", "en-clean", "en-news", "ja")
# These lie hidden in the large libraries, and the first one gives the timed queries.
HAYSTACK_NAMES = ("en-clean", "en-tv", "en-news", "ja")
HITS_A_TERM = 50

Row = dict[str, Any]


@dataclass(frozen=True)
class EvaluationSet:
    folder: Path
    scorer: Path
    work: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def language(self) -> str:
        return self.name[:2]

    @property
    def files(self) -> list[Path]:
        return sorted(self.folder.glob("*.opus"))

    def table(self, name: str) -> list[Row]:
        with (self.folder / f"{name}.tsv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))

    @property
    def terms(self) -> list[str]:
        return [row["term"] for row in self.table("terms")]

    @cached_property
    def scoring(self) -> dict[str, Any]:
        return runpy.run_path(str(self.scorer))

    def score(self, hits: Iterable[Row]) -> dict[str, Row]:
        return dict(self.scoring["score"](self.folder, list(hits)))

    @cached_property
    def truth(self) -> list[Row]:
        return [
            row
            | {"start": float(row["start"]), "end": float(row["end"])}
            | {"stem": Path(row["file"]).stem, "spaced": self.scoring["spaced"](row["text"])}
            for row in self.table("truth")
        ]

    def judge(self, term: str, hits: list[Row]) -> list[Any]:
        """Return the scorer's verdict on each hit that counts, best first."""
        return list(self.scoring["judge"](term, hits, self.truth)[1])

    def library(self, gate: str = "broadcast") -> Library:
        """Return the set indexed by the installed model. It is kept until the model changes."""
        library = Library(self.work / f"{self.name}-{gate}-{model_name()}")
        for path in self.files:
            library.index(path, language=self.language, gate=gate)
        return library

    def transcribed(self, size: str) -> Library:
        """Return today's tracks with words. Transcripts are kept across a change of model."""
        with Library(self.work / f"{self.name}-words-{size}") as words:
            for path in self.files:
                words.index(path, language=self.language)
                words.transcribe(path, model=size)
        with (
            self.library() as tracks,
            Database(self.work / f"{self.name}-{size}-{model_name()}") as both,
        ):
            for folder in tracks.folder, words.folder:
                with Database(folder) as source:
                    list(merge(both, source))
        return Library(both.folder)

    def hits(self, library: Library, **options: Any) -> list[Row]:
        return [
            asdict(hit)
            for term in self.terms
            for hit in library.search(term, limit=HITS_A_TERM, doubtful=True, **options)
        ]


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds eval/")
    parser.add_argument("--scorer", type=Path, help="default: DATA/../bench/score.py")
    # A daemon is asked for its health by its library's whole path.
    parser.add_argument(
        "--work", type=lambda name: Path(name).resolve(), default="work", help="kept between runs"
    )
    parser.add_argument("--sets", nargs="+", default=NAMES)
    return parser


def chosen_sets(args: argparse.Namespace) -> list[EvaluationSet]:
    scorer = args.scorer or args.data.parent / "bench/score.py"
    # A library knows its recordings by their whole paths.
    folder = (args.data / "eval").resolve()
    return [EvaluationSet(folder / name, scorer, args.work) for name in args.sets]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()

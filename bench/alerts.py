"""False alerts a day for 20 watched names, and the share of true mentions caught.

Many more than 20 names are watched on each set, and the count is scaled to 20 names and 24 hours.
"""

import json
import lzma
import math
import re
import shutil
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby, islice, product
from pathlib import Path

from scipy.stats import chi2

from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from earmark.device.daemon.watching import watch_list
from earmark.device.settings import Watch
from earmark.models.text import japanese
from earmark.models.words.whisper import Whisper
from earmark.search import QueryError
from earmark.search.handle import LibraryHandle
from earmark.search.query.text import parse_query

WATCHED = 20
NEWS_NAMES = 120
LEAST_SCORES = (0.6, 0.8, 0.9)
WAYS = TRACKS, _, CONFIRMED = "words off", "the default", "`confirm`"


def proper_nouns(text: str, language: str) -> Iterator[str]:
    if language == "en":
        yield from re.findall(r"(?<=[a-z,] )[A-Z][a-z]{3,}\b", text)
        return
    for word in japanese._tagger()(text.replace(" ", "")):
        if word.feature.pos2 == "固有名詞" and japanese.is_japanese(word.surface):
            yield word.surface


def is_watchable(name: str) -> bool:
    """The watch list warns of a term that is too short."""
    try:
        return not parse_query(name).too_short
    except QueryError:
        return False


def news_names(language: str, texts: Path, count: int | None = NEWS_NAMES) -> list[str]:
    """Return the commonest names in Wikinews. Most of them are never said in the sets."""
    with lzma.open(texts / f"{language}-wikinews.jsonl.xz", "rt", encoding="utf-8") as lines:
        articles = [json.loads(line)["text"] for line in islice(lines, 500)]
    plain = set(re.findall(r"\b[a-z]+\b", " ".join(articles)))
    counts = Counter(name.lower() for text in articles for name in proper_nouns(text, language))
    return [name for name, _ in counts.most_common() if name not in plain][:count]


def names_for(data: EvaluationSet, news: list[str]) -> list[str]:
    own = [row["term"] for row in data.table("terms") if row["kind"] in ("rare", "name")]
    return list(filter(is_watchable, dict.fromkeys(own + news)))


@dataclass
class Tally:
    hours: float = 0
    days: float = 0  # for which `WATCHED` names would have to listen, to hear as much
    mentions: int = 0
    # By way and by `least_score`: each alert's name, and whether it is right.
    alerts: dict[tuple[str, float], list[tuple[str, bool]]] = field(
        default_factory=lambda: defaultdict(list)
    )


def alerts_in(data: EvaluationSet, names: list[str], way: str, whisper: Whisper) -> list[Row]:
    """Do what the daemon does: spot the tracks, add the words, and settle what is doubtful."""
    watches = [Watch(n, least_score=min(LEAST_SCORES), confirm=way == CONFIRMED) for n in names]
    with tempfile.TemporaryDirectory() as work:
        with data.library() as original:
            folder = shutil.copytree(original.folder, Path(work, "library"))
        with LibraryHandle(folder) as library:
            alerts, recordings = library.watch_list, list(library.recordings.all())
            watched = [replace(w, has_words=way != TRACKS) for w in watch_list(watches, folder)]

            def settle() -> None:
                for number, hit in alerts.doubtful().items():
                    query = library.search.typed(hit.query)
                    score = alerts.confirmed_score(whisper, hit, query, min(LEAST_SCORES))
                    alerts.settle(number, score, min(LEAST_SCORES))

            for recording in recordings:
                alerts.spot(watched, recording, 0.0, more=False)
            if way == CONFIRMED:
                settle()
            if way != TRACKS:
                with data.transcribed(whisper.name) as words:
                    list(library.recordings.merge(words.folder))
                for recording in recordings:
                    alerts.spot_in_words(watched, recording, 0.0, math.inf)
                settle()
            return [asdict(hit) for hit in iter(alerts.take_unsent, None)]


def listen(data: EvaluationSet, names: list[str], whisper: Whisper, tally: Tally) -> None:
    with data.library() as library:
        hours = library.totals().audio_seconds / 3600
    tally.hours += hours
    tally.days += len(names) / WATCHED * hours / 24
    tally.mentions += sum(data.scoring["judge"](name, [], data.truth)[0] for name in names)
    for way in WAYS:
        hits = alerts_in(data, names, way, whisper)
        for name, least in product(names, LEAST_SCORES):
            own = [hit for hit in hits if hit["query"] == name and hit["score"] >= least]
            tally.alerts[way, least] += [(name, hit.right) for hit in data.judge(name, own)]


def rows_of(language: str, tally: Tally) -> Iterator[list[object]]:
    for way, least in product(WAYS, LEAST_SCORES):
        sent = tally.alerts[way, least]
        false = [name for name, right in sent if not right]
        count, caught = len(false), (len(sent) - len(false)) / tally.mentions
        # Poisson's interval takes the alerts for independent, and so is too narrow.
        low, high = chi2.ppf(0.025, 2 * count) if count else 0, chi2.ppf(0.975, 2 * count + 2)
        a_day = (
            f"{count / tally.days:.1f} ({low / 2 / tally.days:.1f} to {high / 2 / tally.days:.1f})"
        )
        commonest = ", ".join(f"{name} {n}" for name, n in Counter(false).most_common(6))
        yield [language, way, least, f"{caught:.0%}", count, a_day, commonest]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--model", default="base", help="Whisper's size")
    args = parser.parse_args()
    whisper = Whisper(args.model)
    header = ["", "", "`least_score`", "caught", "false", "a day (95%)", "most often"]
    by_language = sorted(chosen_sets(args), key=lambda data: data.language)
    for language, sets in groupby(by_language, lambda data: data.language):
        news, tally = news_names(language, args.data / "text"), Tally()
        for data in sets:
            listen(data, names_for(data, news), whisper, tally)
        print(
            f"{language}: {tally.hours:.1f} h with {tally.mentions} true mentions, scaled as "
            f"{WATCHED} names on {tally.days:.2f} days.\n"
        )
        print_table(header, rows_of(language, tally))


if __name__ == "__main__":
    main()

"""False alerts a day for 20 watched names, and the share of true sayings caught.

Many more than 20 names are watched on each set, and the count is scaled to 20 names and 24 hours.
"""

import json
import lzma
import re
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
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
LEAST_SCORES = (0.8, 0.9, 0.95)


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


def news_names(language: str, texts: Path) -> list[str]:
    """Return the commonest names in Wikinews. Most of them are never said in the sets."""
    with lzma.open(texts / f"{language}-wikinews.jsonl.xz", "rt", encoding="utf-8") as lines:
        articles = [json.loads(line)["text"] for line in islice(lines, 500)]
    plain = set(re.findall(r"\b[a-z]+\b", " ".join(articles)))
    counts = Counter(name.lower() for text in articles for name in proper_nouns(text, language))
    return [name for name, _ in counts.most_common() if name not in plain][:NEWS_NAMES]


def names_for(data: EvaluationSet, news: list[str]) -> list[str]:
    own = [row["term"] for row in data.table("terms") if row["kind"] in ("rare", "name")]
    return list(filter(is_watchable, dict.fromkeys(own + news)))


@dataclass
class Tally:
    hours: float = 0
    days: float = 0  # for which `WATCHED` names would have to listen, to hear as much
    whisper_seconds: list[float] = field(default_factory=list)
    sayings: int = 0
    # By whether Whisper confirmed: each alert's name, its score and whether it is right.
    alerts: dict[bool, list[tuple[str, float, bool]]] = field(
        default_factory=lambda: {False: [], True: []}
    )


def alerts_in(folder: Path, whisper: Whisper | None, tally: Tally) -> list[Row]:
    """Settle the doubtful sayings as the daemon does, with Whisper or by their own scores."""
    with LibraryHandle(folder) as library:
        alerts = library.watch_list
        for number, hit in alerts.doubtful().items():
            score, began = hit.score, time.process_time()
            if whisper:
                score = alerts.confirmed_score(whisper, hit, library.search.typed(hit.query))
                tally.whisper_seconds.append(time.process_time() - began)
            alerts.settle(number, score, min(LEAST_SCORES))
        return [asdict(hit) for hit in iter(alerts.take_unsent, None)]


def listen(data: EvaluationSet, names: list[str], whisper: Whisper, tally: Tally) -> None:
    watches = [Watch(name, least_score=min(LEAST_SCORES), confirm=True) for name in names]
    with tempfile.TemporaryDirectory() as work:
        with data.library() as original:
            plain = shutil.copytree(original.folder, Path(work, "plain"))
        with LibraryHandle(plain) as library:
            watched, hours = (
                watch_list(watches, plain),
                library.recordings.totals().audio_seconds / 3600,
            )
            for recording in library.recordings.all():
                library.watch_list.spot(watched, recording, 0.0, more=False)
        confirmed = shutil.copytree(plain, Path(work, "confirmed"))
        hits = {False: alerts_in(plain, None, tally), True: alerts_in(confirmed, whisper, tally)}
    tally.hours += hours
    tally.days += len(names) / WATCHED * hours / 24
    for name in names:
        tally.sayings += data.scoring["judge"](name, [], data.truth)[0]
        for is_confirmed, found in hits.items():
            judged = data.judge(name, [hit for hit in found if hit["query"] == name])
            tally.alerts[is_confirmed] += [(name, hit.score, hit.right) for hit in judged]


def rows_of(language: str, tally: Tally) -> Iterator[list[object]]:
    for least, is_confirmed in product(LEAST_SCORES, (False, True)):
        sent = [
            (name, right) for name, score, right in tally.alerts[is_confirmed] if score >= least
        ]
        false = [name for name, right in sent if not right]
        count, caught = len(false), (len(sent) - len(false)) / tally.sayings
        # Poisson's interval takes the alerts for independent, and so is too narrow.
        low, high = chi2.ppf(0.025, 2 * count) if count else 0, chi2.ppf(0.975, 2 * count + 2)
        a_day = (
            f"{count / tally.days:.1f} ({low / 2 / tally.days:.1f} to {high / 2 / tally.days:.1f})"
        )
        commonest = ", ".join(f"{name} {n}" for name, n in Counter(false).most_common(6))
        yield [language, least, is_confirmed, f"{caught:.0%}", count, a_day, commonest]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--model", default="base", help="Whisper's size")
    args = parser.parse_args()
    whisper = Whisper(args.model)
    header = ["", "`least_score`", "`confirm`", "caught", "false", "a day (95%)", "most often"]
    by_language = sorted(chosen_sets(args), key=lambda data: data.language)
    for language, sets in groupby(by_language, lambda data: data.language):
        news, tally = news_names(language, args.data / "text"), Tally()
        for data in sets:
            listen(data, names_for(data, news), whisper, tally)
        asked = len(tally.whisper_seconds)
        print(
            f"{language}: {tally.hours:.1f} h with {tally.sayings} true sayings, scaled as "
            f"{WATCHED} names on {tally.days:.2f} days. Whisper heard {asked} sayings, in "
            f"{sum(tally.whisper_seconds) / max(asked, 1):.1f} s of CPU each.\n"
        )
        print_table(header, rows_of(language, tally))


if __name__ == "__main__":
    main()

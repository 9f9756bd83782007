"""Every way of asking gives the same mentions and scores, on random libraries."""

import json
from collections import Counter
from urllib.request import urlopen

import numpy as np
import pytest

from earmark.device.remote.controller import Controller
from earmark.device.remote.search_worker import SearchWorker
from earmark.models.text.keypad import LAYOUTS
from earmark.search import Filter
from earmark.search.engine.request import Effort
from earmark.search.query.pronunciations import add_pronunciation
from earmark.search.types import Hypothesis, Utterance, Word
from earmark.search.watching.watch_list import Watched
from earmark.search.words.indexing import index_entry
from tests.device.serving import serving
from tests.search.archives import (
    DAY,
    NOON,
    add,
    ask,
    babble,
    database_of,
    muddied,
    with_words,
    word,
)

TERM, SOUNDS = "hospital", "HH AA S P IH T AH L"
SLACK = 0.005  # A score depends a little on the window through which its place is seen.


def random_library(archive, news, seed):
    """Add runs of pieces with clear and unclear mentions, and for some seeds inexact words."""
    random, mention = np.random.default_rng(seed), word(news, TERM)
    source = [None, "captions", "whisper"][seed % 3]
    for run in range(3):
        follows, channel = None, f"tv {run}"
        for piece in range(3):
            times = random.choice(np.arange(1, 58, 2), random.integers(1, 6), replace=False)
            said = [(at, muddied(mention, random, random.integers(6))) for at in times.tolist()]
            track, start = with_words(babble(news, random, 60), said), NOON + run * DAY + 60 * piece
            follows = add(archive, track, start, channel=channel, archived=True, follows=follows)
            # A mention starts 0.17 s into its slots, and the tiers differ by up to 0.25 s.
            starts = np.sort(times + 0.17 + random.uniform(-0.25, 0.25, len(times)))
            words = [Word(f" {TERM}", at, at + 0.55, 0.9, SOUNDS) for at in starts.tolist()[1:]]
            if source:
                lines = (Utterance(w.start, w.end, [Hypothesis(0, [w])], 0, source) for w in words)
                database_of(archive).transcripts.begin(follows)
                database_of(archive).transcripts.add(follows, list(map(index_entry, lines)))


def scores(hits):
    rows = [hit if isinstance(hit, dict) else vars(hit) for hit in hits]
    found = {(row["recording_id"], row["start"]): row["score"] for row in rows if row["confident"]}
    assert len(found) == sum(row["confident"] for row in rows)
    return found


def from_the_keypad(archive, keys, language="en"):
    controller = Controller(archive._handle, language, 3, lambda: 0)
    worker = SearchWorker(controller, archive._handle, "")
    for key in f"{keys}#":
        controller.press(key)
    while controller.searching:
        worker.step(None)
    return controller.items


@pytest.mark.parametrize("seed", range(6))
def test_all_ways_in_agree(archive, news, earmark, seed):
    random_library(archive, news, seed)
    wanted = scores(archive.search(TERM))
    assert len({round(score, 3) for score in wanted.values()}) > 3
    with serving(archive.folder) as server:

        def ask(route, more=""):
            with urlopen(f"{server.url}api/{route}?q={TERM}{more}") as reply:
                return json.load(reply)

        ways = {
            "the command": earmark("search", TERM, "--json").rows,
            "… with doubtful hits": earmark("search", TERM, "--json", "--all").rows,
            "… by date": earmark("search", TERM, "--json", "--sort", "oldest").rows,
            "… with itself as another wording": earmark(
                "search", TERM, "--json", "--or", TERM
            ).rows,
            "… without what is never said": archive.search(TERM, without="Mushikiwabo"),
            "the API": ask("search", "&limit=100"),
            "the page": ask("hits", "&limit=100")["hits"],
            "… by date ": ask("hits", "&limit=100&sort=newest")["hits"],
            "the keypad": from_the_keypad(archive, LAYOUTS["en"].digits_of(TERM)),
        }
        for name, hits in ways.items():
            assert scores(hits) == pytest.approx(wanted, abs=SLACK), name
        for sort in "best", "newest":
            clips = ask("hits", f"&limit=100&distinct=1&sort={sort}")["hits"]
            assert sum(clip["airings"] for clip in clips) == len(wanted)
        days = Counter((recording - 1) // 3 for recording, _ in wanted)
        for periods in ask("trend"), earmark("trend", TERM, "--json").rows:
            assert [period["hits"] for period in periods] == [days[day] for day in range(3)]


@pytest.mark.parametrize("seed", range(3))
def test_an_alert_has_the_score_of_a_search_of_its_channel_at_that_time(archive, news, seed):
    random_library(archive, news, seed)
    watch_list, wanted = archive._handle.watch_list, {}
    for piece in archive.recordings():
        watch_list.spot([Watched(TERM, archive.query(TERM), 0.5)], piece, 0.0, more=False)
        so_far = Filter(channel=piece.channel, until=piece.started_at + piece.seconds)
        for hit in archive.search(TERM, only=so_far):
            # Each turn looks back 12 s.
            if hit.score >= 0.5 and hit.said_at >= piece.started_at - 12:
                wanted.setdefault((hit.recording_id, hit.start), hit.score)
    assert scores(archive._handle.alerts.page(999)) == pytest.approx(wanted, abs=SLACK) != {}


@pytest.mark.parametrize(
    ("term", "said", "letters", "language"),
    [
        ("Xqzhk", "bran zov ski", "xqzhk", "en"),
        ("Xq Zhk", "bran zov ski", "xq zhk", "en"),
        ("Xq-Zhk", "bran zov ski", "xqzhk", "en"),
        ("小鳥遊", "こばやかわ", "こばやかわ", "ja"),
        ("たかなし", "こばやかわ", "たかなし", "ja"),
    ],
)
def test_a_taught_name_is_found_from_the_keypad_as_when_typed(
    news, tmp_path, term, said, letters, language
):
    add_pronunciation(path := tmp_path / "taught.txt", term, said)
    with type(news)(news.folder, pronunciations=path) as library:
        keys = "0".join(map(LAYOUTS[language].digits_of, letters.split()))
        wanted = scores(library.search(term))
        keyed = scores(library.search_keys(keys, language=language))
        # Typed text is also spelt out letter by letter, which widens its windows.
        assert keyed == pytest.approx(wanted, abs=0.02) != {}
        assert scores(from_the_keypad(library, keys, language)) == pytest.approx(wanted, abs=SLACK)


@pytest.mark.parametrize("seed", range(6))
def test_each_mention_has_a_cue_in_its_turn_and_most_turns_have_none(archive, news, seed):
    random_library(archive, news, seed)
    watch_list = archive._handle.watch_list
    said, unsaid = (Watched(t, archive._handle.search.typed(t), 0.6) for t in (TERM, "Mushikiwabo"))
    hits = [hit for hit in archive.search(TERM) if hit.score >= 0.6]
    assert hits
    turns = {(hit.recording_id, hit.end // 5 * 5) for hit in hits}
    pieces = {each.id: each for each in archive.recordings()}
    cued = [watch_list._cued([said, unsaid], pieces[n], since, since + 5) for n, since in turns]
    assert all(said in each for each in cued)
    assert sum(unsaid in each for each in cued) <= len(turns) / 5


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("skipped_ids", [1, 2000])
def test_a_term_that_many_utterances_hold_has_the_same_hits(
    archive, news, monkeypatch, seed, skipped_ids
):
    random_library(archive, news, seed)
    wanted = scores(archive.search(TERM, sort="newest"))
    assert wanted != scores(archive.search(TERM, sort="newest", words=False))
    monkeypatch.setattr("earmark.search.engine.word_places.MAX_KEPT", 2)
    monkeypatch.setattr("earmark.search.storage.words.transcripts._MAX_SKIPPED_IDS", skipped_ids)
    assert scores(archive.search(TERM, sort="newest")) == wanted
    trend = archive.trend(TERM)
    assert (sum(each.hits for each in trend.periods), trend.is_complete) == (len(wanted), True)


def test_the_bound_on_work_counts_mentions_that_only_the_words_have(archive, news):
    random, transcripts = np.random.default_rng(0), database_of(archive).transcripts
    for piece in range(200):
        number = add(archive, babble(news, random, 2), NOON + 60 * piece)
        words = (Word(f" {TERM}", at, at + 0.55, 0.9, SOUNDS) for at in range(5, 50, 10))
        lines = (Utterance(w.start, w.end, [Hypothesis(0, [w])]) for w in words)
        transcripts.begin(number)
        transcripts.add(number, list(map(index_entry, lines)))
    assert ask(archive, TERM, by="day").is_complete
    assert not ask(archive, TERM, by="day", effort=Effort(300, 0, 0)).is_complete


def test_a_rare_term_that_sounds_like_a_common_word_is_followed_to_the_end(
    archive, news, monkeypatch
):
    monkeypatch.setattr("earmark.search.engine.word_places.MAX_KEPT", 100)
    random, transcripts = np.random.default_rng(0), database_of(archive).transcripts
    first = add(archive, with_words(babble(news, random, 60), [(5, word(news, TERM))]), NOON - DAY)
    for piece in range(200):
        number = add(archive, babble(news, random, 2), NOON + 60 * piece)
        words = (Word(" auspitle", at, at + 0.55, 0.9, SOUNDS) for at in range(5, 50, 10))
        lines = (Utterance(w.start, w.end, [Hypothesis(0, [w])]) for w in words)
        transcripts.begin(number)
        transcripts.add(number, list(map(index_entry, lines)))
    found = ask(archive, TERM, sort="newest", limit=2, effort=Effort(500, 0, 5))
    assert ([hit.recording_id for hit in found.hits], found.is_complete) == ([first], True)

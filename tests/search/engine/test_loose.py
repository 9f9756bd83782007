"""Word forms, half-remembered words and prefixes, with the bulletin's captions and without."""

import shutil

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.models.text.content_words import content_words
from earmark.models.text.keypad import LAYOUTS
from earmark.search import Library
from earmark.search.query.watched_terms import typed_term
from earmark.search.watching.watch_list import Watched
from tests.captions import lines_of, sub_rip
from tests.media import assert_said
from tests.search.archives import DAY, NOON, add, babble, bulletin, terms_in, with_words, word


@pytest.fixture(scope="module")
def captioned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("captioned")
    shutil.copy(BULLETIN, folder / "news.opus").with_suffix(".srt").write_text(sub_rip(lines_of()))
    with Library(folder / "library") as library:
        library.index(folder / "news.opus", channel="radio", started_at=NOON)
        yield library


@pytest.fixture(params=["news", "captioned"])
def either(request):
    return request.getfixturevalue(request.param)


def marked(hit):
    return [hit.snippet[start:end] for start, end in hit.marks]


@pytest.mark.parametrize("term", ["engineer", "visitor", "mountain", "animal", "pangolin"])
def test_a_term_finds_its_plural(either, term):
    (hit,), (plural,) = either.search(term), either.search(f"{term}s")
    assert (hit.start, hit.end) == pytest.approx((plural.start, plural.end), abs=0.05)
    assert not hit.loose and hit.score > 0.8 * plural.score


@pytest.mark.parametrize(
    ("query", "found", "missing"),
    [
        ("that thing about storms damaging towers", "tower damaged storm", ""),
        ("hospital arrive family", "family arrived hospital", ""),
        ("mountain weather giraffe breeze", "weather breeze mountain", "giraffe"),
    ],
)
def test_words_in_any_order_and_form(either, query, found, missing):
    (hit,) = either.search(query)
    assert (hit.loose, hit.query, hit.missing) == (True, query, tuple(missing.split()))
    assert [each[:5] for each in hit.found] == [each[:5] for each in found.split()]
    assert hit.start == pytest.approx(either.search(found.split()[0])[0].start, abs=0.3)
    if hit.snippet:
        assert [each[:5] for each in marked(hit)] == [each[:5] for each in found.split()]
    assert either.search(f'"{query}"') == []


def test_a_phrase_that_was_said_is_not_loosened(either):
    assert {hit.loose for hit in either.search("wildlife hospital", doubtful=True)} == {False}


@pytest.mark.parametrize("query", ["harbour visitors breeze evening", "submarine giraffe hospital"])
def test_words_that_were_not_said_together_are_not_found(either, query):
    assert either.search(query) == []


def test_one_word_among_filler(either):
    assert_said(either.search("something about Branzovsky"), "Branzovsky")


def test_a_long_moment_s_snippet_loses_its_middle(captioned):
    hit = captioned.search("engineers hospital families", doubtful=True)[0]
    assert marked(hit) == ["Engineers", "family", "hospital"] and "…" in hit.snippet
    assert hit.marked == (hit.marks[0][0], hit.marks[-1][1])


def test_the_keypad_s_words_are_searched_loosely(either):
    keys = "0".join(map(LAYOUTS["en"].digits_of, ["hospital", "the", "arrive", "family"]))
    (hit,) = either.search_keys(keys)
    assert (hit.loose, hit.spelling) == (True, "hospital arrive family")


def test_japanese_by_base_form(news):
    (hit,) = news.search("学生が集まる会場の話")
    assert (hit.loose, hit.found) == (True, ("会場", "学生", "集まり"))
    verb, name = content_words("つける すずき")
    assert ("つけま", "ツケま") in verb and name == [("すずき", "すずき")]


def test_trends_and_exclusions_are_never_loose(captioned):
    query = "hospital arrive family"
    assert sum(period.hits for period in captioned.trend(query).periods) == 0
    assert captioned.search("spokesman", without=query) == captioned.search("spokesman") != []
    assert [hit.loose for hit in captioned.search(f"{query} -spokesman")] == []
    assert [hit.loose for hit in captioned.search(f"{query} NEAR/10 spokesman")] == [True]


@pytest.mark.parametrize("sort", ["best", "newest", "oldest"])
def test_moments_in_any_order_and_across_pieces(archive, news, sort):
    random, terms = np.random.default_rng(0), ("hospital", "icebreaker", "lighthouse")
    one, two, three = (word(news, term) for term in terms)
    add(archive, with_words(babble(news, random, 60), [(5, two), (8, one), (11, three)]), NOON)
    first = add(archive, with_words(babble(news, random, 60), [(57, one)]), NOON + DAY)
    rest = with_words(babble(news, random, 60), [(1, three), (3, two)])
    add(archive, rest, NOON + DAY + 60, follows=first)
    hits = archive.search("lighthouses icebreakers hospitals", sort=sort)
    places = [(hit.recording_id, round(hit.start), round(hit.end), hit.missing) for hit in hits]
    wanted = [(1, 5, 12, ()), (2, 57, 64, ())]
    assert {"best": sorted(places), "newest": places[::-1], "oldest": places}[sort] == wanted


@pytest.mark.parametrize(
    ("query", "word"),
    [("engin*", "Engineers"), ("HOSP*", "hospital"), ("old ligh*", "old lighthouse")],
)
def test_a_prefix(either, query, word):
    (hit,) = either.search(query)
    assert hit.start == pytest.approx(either.search(word)[0].start, abs=0.1)
    assert marked(hit) == ([word] if hit.snippet else [])


def test_a_list_of_terms_keeps_a_query_s_quotes():
    lines = ['"sea level"', '"hay fever" "grass pollen"', 'York -"New York"']
    assert terms_in("\n".join([*lines, '"Washington, D.C."'])) == [*lines, "Washington, D.C."]


def test_the_command_says_what_it_found(captioned, earmark):
    def search(*words):
        return earmark("search", "--library", captioned.folder, *words)

    found = search("hospital", "arrive", "family")
    assert "(not the phrase: family … arrived … hospital)" in found.out
    assert "[family] of pangolins has [arrived] at the wildlife [hospital]" in found.out
    (row,) = search("hospital arrive family", "--json").rows
    assert (row["loose"], len(row["marks"])) == (True, 3)
    apart = search("harbour submarine visitors giraffe")
    assert apart.status == 1 and "search for 'harbour OR visitors'" in apart.err
    assert len(search("harbour OR visitors", "--json").rows) == 2
    # A shell takes the quotes away.
    assert search("hospital", "-wildlife hospital").status == 1
    assert search("hospital", "-old hospital", "date:1 March 2026").status == 0
    assert "goes in quotes" in search("Biden", "-Trump").err
    assert "has no channel tv" in search("hospital channel:tv").err


@pytest.mark.parametrize(
    ("query", "seconds"),
    [
        ("hospital OR lighthouse", [8, 26]),
        ("lighthouse NEAR/20 hospital", [8]),
        ("Branzovsky NOT/10 tower", [38]),
        ("lighthouse NOT/20 hospital", []),
        ("hospital channel:other", []),
        ("hospital until:2026-01-01", []),
        ("hospital arrive family", []),
    ],
)
def test_a_watched_query_is_decided_as_a_piece_grows(archive, news, query, seconds):
    term, track = typed_term({"term": query}), bulletin(news)
    tree, only = term.parsed({})
    watch_list, database = archive._handle.watch_list, archive._handle._database
    number = add(archive, track.between(0, 1), NOON, 0, archived=True)
    for end in range(2, 46, 2):
        piece = archive.recording(number)
        with database.writing():
            database.tracks.append(number, track.between(max(end * 50 - 100, 1), end * 50))
            database.connection.rows("UPDATE recordings SET seconds = ?", end)
            watch_list.spot(
                [Watched(query, tree, 0.5, only=only)],
                archive.recording(number),
                piece.seconds,
                more=end < 44,
            )
    alerts = archive._handle.alerts.page(9)[::-1]
    assert [alert.start for alert in alerts] == pytest.approx(seconds, abs=1)
    assert all(alert.query == query for alert in alerts)

"""Subtitle files as people have them: elsewhere, on other clocks, and with more than was said."""

import random
import shutil
import unicodedata
from pathlib import Path

import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.captions.cues import Cue
from earmark.search.ingest.subtitle_paths import subtitle_files
from earmark.search.words.cue_text import unrolled
from earmark.search.words.retiming import best_timing
from tests.captions import lines_of, sub_rip
from tests.media import JAPANESE, ffmpeg

GERMAN = "Guten Abend liebe Zuschauer", "der Turm wurde beschädigt", "morgen wird es kalt"


@pytest.fixture
def words_of(tmp_path, library):
    """Return a function that gives the transcript that some rows of SubRip lead to."""

    def index(lines, recording=BULLETIN):
        (tmp_path / "news.srt").write_text(sub_rip(lines))
        path = shutil.copy(recording, tmp_path / "news.opus")
        library.index(path, language="ja" if recording == JAPANESE else "en")
        return " "[recording == JAPANESE :].join(each.text for each in library.transcript(path))

    return index


def said(lines, glue=" "):
    return glue.join(text for _, text in lines)


@pytest.mark.parametrize(
    ("shift", "rate"),
    [(36_000, 1), (30, 1), (-12, 1), (100, 25 / 23.976), (0, 0.8), (0, 1), (8, 1)],
)
def test_another_clock(words_of, caplog, shift, rate):
    lines = [(at * rate + shift, text) for at, text in lines_of() if at * rate + shift >= 0]
    assert words_of(lines) == said(lines)
    assert ("is moved to fit" in caplog.text) == ((shift, rate) not in ((0, 1), (8, 1)))


def test_a_frame_rate_is_found_among_false_matches():
    chance = random.Random(0)
    for rate in [1, 25 / 24, 23.976 / 25, 1.2] * 5:
        shift, shown = chance.uniform(-600, 600), [chance.uniform(0, 7200) for _ in range(24)]
        pairs = [(at, rate * at + shift + chance.uniform(-1, 1)) for at in shown[:12]]
        timing, votes = best_timing(pairs + [(at, chance.uniform(0, 7200)) for at in shown])
        assert votes >= 12
        assert all(abs(timing.rate * at + timing.shift_seconds - t) < 6 for at, t in pairs)


@pytest.mark.parametrize("recording", [BULLETIN, JAPANESE])
@pytest.mark.parametrize("kept", [1, 2])
def test_rolling_rows_count_once(words_of, recording, kept):
    lines = lines_of(recording, width=32 if recording == BULLETIN else 15)
    rolled = [
        (at, "\n".join(text for _, text in lines[max(n - kept, 0) : n + 1]))
        for n, (at, _) in enumerate(lines)
    ]
    assert words_of(rolled, recording) == words_of(lines, recording) != ""


def test_rolling_word_by_word_and_a_chant():
    def texts(*shown):
        cues = [Cue(n, n + 1, text, "") for n, text in enumerate(shown)]
        return " ".join(filter(None, (cue.text for cue in unrolled(cues))))

    shown = "the tower", "the tower was", "the tower was", "the tower was shut", "was shut today"
    assert texts(*shown) == "the tower was shut today"
    assert texts(*["Four more years"] * 3) == " ".join(["Four more years"] * 3)


@pytest.mark.parametrize("others", [GERMAN, ("こんばんは、ニュースです。",), ("Добрый вечер",)])
@pytest.mark.parametrize("form", ["{0}\n{1}", "{1}\n{0}", "{0} / {1}"])
def test_a_translation_in_the_same_cue_goes(words_of, others, form):
    lines = lines_of()
    both = [(at, form.format(t, others[n % len(others)])) for n, (at, t) in enumerate(lines)]
    assert words_of(both) == said(lines)


def test_both_rows_of_a_cue_stay_if_both_were_said(words_of):
    lines = lines_of(width=20)
    pairs = [(at, f"{t}\n{u}") for (at, t), (_, u) in zip(lines[::2], lines[1::2], strict=False)]
    assert words_of(pairs) == said(pairs).replace("\n", " ")


def test_readings_go_without_a_gap(words_of):
    lines = lines_of(JAPANESE, width=99)
    readings = {
        "図書館": "図書館（としょかん）",
        "学生": "｜学生《がくせい》",
        "北海道": "北海道(ほっかいどう)",
    }
    marked = lines
    for word, with_reading in readings.items():
        marked = [(at, text.replace(word, with_reading)) for at, text in marked]
    named = [(at, f"（田中）{text}") for at, text in marked]
    assert words_of(named, JAPANESE) == said(lines, "")


def test_the_sound_tells_a_speaker_s_name_from_a_word(words_of):
    lines = lines_of(width=99)
    lines[3] = lines[3][0], lines[3][1].replace("Engineers", "Engineers:")
    lines[5] = lines[5][0], lines[5][1].replace("the BBC", "(the BBC)")
    named = [
        (at, text if n == 3 else f"{['MARTIN', 'Dr. Jo Wu', 'MAN 2'][n % 3]}: {text} (sighs)")
        for n, (at, text) in enumerate(lines)
    ]
    assert words_of(named) == said(lines)


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        ("café.SRT Café.de.srt Café.en.forced.srt Café_English.smi", [3, 2, 0, 1]),
        ("Subs/Café.srt subtitles/Café/2_English.srt Subs/Other.srt", [1, 0]),
        ("Subs/3_French.srt Subs/2_English.srt sample.mkv", [1, 0]),
        ("Subs/2_English.srt Other.mkv", []),
        ("Café2.srt Café.2.srt Café.2.mkv Café.mkv.srt Café.txt", [3]),
    ],
)
@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_where_players_look(tmp_path, names, wanted, form):
    paths = [tmp_path / unicodedata.normalize(form, name) for name in names.split()]
    film = tmp_path / "Café.mkv"
    for path in *paths, film:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert subtitle_files(film, "en") == [paths[number] for number in wanted]


def test_each_file_that_cannot_be_read_is_named(earmark, tmp_path, caplog):
    path = Path(shutil.copy(BULLETIN, tmp_path / "news.opus"))
    texts = {
        "scc": "Scenarist_SCC V1.0",
        "ttml": '<tt xmlns="http://www.w3.org/ns/ttml"><b',
        "smi": "?",
        "srt": "",
    }
    for ending, text in texts.items():
        path.with_suffix(f".{ending}").write_text(text)
    done = earmark("index", path)
    assert done.status == 0
    assert all(f"news.{ending} is left out" in done.err + caplog.text for ending in texts)


def test_ttml_inside_mp4(library, tmp_path):
    (tmp_path / "text.srt").write_text(sub_rip(lines_of()))
    options = "-c:s ttml -time_base:s 1:1000".split()
    ffmpeg("-i", BULLETIN, "-i", tmp_path / "text.srt", *options, tmp_path / "news.mp4")
    library.index(tmp_path / "news.mp4")
    assert " ".join(each.text for each in library.transcript(1)) == said(lines_of())

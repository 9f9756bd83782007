"""Clips and stills of indexed video files."""

import io
import re
import subprocess

import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.video.still import still_of
from earmark.search import EarmarkError, Library
from earmark.search.export.clips import stream_excerpt
from earmark.search.export.excerpts import excerpt_of
from earmark.search.export.formats import FORMATS
from earmark.search.storage.database import Database
from tests.device.box import NOON
from tests.films import KEY_SECONDS, assert_clip, film, heard_from, times_shown
from tests.media import ffmpeg
from tests.programmes import tags_in


@pytest.mark.parametrize(
    ("name", "codec", "sound"),
    [
        ("a.mp4", "libx264", "aac"),
        ("a.mkv", "libx264", "ac3"),
        ("a.ts", "libx264", "aac"),
        ("a.ts", "mpeg2video", "mp2"),
        ("a.mpg", "mpeg2video", "mp2"),
    ],
)
def test_a_clip_keeps_the_picture_and_the_right_sound(tmp_path, speech, name, codec, sound):
    with Library(tmp_path / "library") as library:
        path = film(tmp_path / name, codec, sound, second_track=name != "a.mpg")
        recording = library.index(path, title="Häfen", channel="tv", started_at=NOON).recording
        (hit,) = library.search("hospital")
        for ending in "mp4", "mkv", "ts":
            seconds = library.clip(hit, clip := tmp_path / f"clip.{ending}", after_seconds=4)
            assert -0.1 < seconds - (hit.end + 4 - (hit.start - 3)) < KEY_SECONDS + 0.5
            assert_clip(speech, clip, hit.start - 3, hit.end + 4)
            tags = " ".join(tags_in(clip).values())
            assert re.search("(?=.*Häfen)(?=.*tv)(?=.*2026-03-0[12])", tags), tags
        for moment in 0.2, 8.9, 21.3, 41:
            (shown,) = times_shown(
                io.BytesIO(still_of(library._handle.timeline.footage(recording, moment)))
            )
            assert shown == pytest.approx(moment, abs=KEY_SECONDS / 2 + 0.5)


def test_a_clip_runs_on_across_a_splice(tmp_path):
    part = film(tmp_path / "part.ts").read_bytes()
    (path := tmp_path / "twice.ts").write_bytes(part * 2)
    with Library(tmp_path / "library") as library:
        span = library._handle.timeline.span(library.index(path).recording, 38.5, 46.5)
        seconds = library.clip(span, tmp_path / "a.mp4", before_seconds=0, after_seconds=0)
    shown = times_shown(tmp_path / "a.mp4")
    assert (seconds, shown[0], shown[-1]) == pytest.approx((8.5, 38, 5), abs=0.5)
    assert len(shown) == pytest.approx(25 * 8.5, abs=10)


def test_what_cannot_be_kept_is_named_and_nothing_is_replaced(tmp_path, library):
    library.index(BULLETIN)
    (hit,) = library.search("hospital")
    (clip := tmp_path / "clip.mp4").write_text("mine")
    with pytest.raises(EarmarkError, match=r"no picture; for the sound alone.*\.wav"):
        library.clip(hit, clip)
    library.remove(BULLETIN)
    picture = ["-f", "lavfi", "-i", "color=size=64x48:rate=2", "-c:v", "libvpx", "-shortest"]
    ffmpeg("-i", BULLETIN, *picture, tmp_path / "a.webm")
    library.index(tmp_path / "a.webm")
    for ending in "mp4", "ts":
        with pytest.raises(EarmarkError, match=rf"\.{ending} cannot hold .*vp"):
            library.clip(library.search("hospital")[0], clip.with_suffix(f".{ending}"))
    assert [path.name for path in tmp_path.glob("*clip*")] == ["clip.mp4"]
    assert clip.read_text() == "mine"


@pytest.mark.parametrize("ending", [".wav", ".flac", ".mp3", ".opus", ".m4a"])
def test_sound_can_be_sent_down_a_pipe(tmp_path, news, speech, ending):
    excerpt, path = excerpt_of(news.recording(BULLETIN), 5, 12, "News"), tmp_path / f"a{ending}"
    with (
        Database(news.folder) as database,
        path.open("wb") as file,
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=file) as cat,
    ):
        stream_excerpt(database, excerpt, FORMATS[ending], cat.stdin)
    assert heard_from(speech, path) == pytest.approx((5, 12), abs=0.15)
    assert tags_in(path)["title"] == "News"

"""Captions of live channels and watched folders."""

import shutil

import pytest

from earmark.device.demo import BULLETIN
from tests.captions import captioned, lines_of, sub_rip
from tests.media import assert_said
from tests.support.running import daemon, until


def words_in(library):
    return [w for p in library.recordings() for u in library.transcript(p.id) for w in u.words]


@pytest.mark.parametrize("piece_minutes", [15, 0.125])
def test_words_lie_in_the_piece_in_which_they_were_said(tmp_path, library, earmark, piece_minutes):
    path, lines = captioned(tmp_path, "h264 roll-up", lag=8)
    settings = f"[archive]\npiece_minutes = {piece_minutes}\n"
    with daemon(tmp_path, "--source", "tv=-", settings=settings) as running:
        running.feed(path.read_bytes())
        until(lambda: words_in(library))
        assert running.health["sources"][0]["captions"] == "CEA-608 CC1"
        assert running.end(None) == 0
    wanted = " ".join(text for _, text in lines).split()
    assert "".join(word.text for word in words_in(library)).split() == wanted
    for hit in (hits := library.search_keys("46774825")):
        assert (hit.snippet[slice(*hit.marked)], hit.words_from) == ("hospital", "captions")
    assert hits
    # They outlive the database, and go with their pieces.
    (library.folder / "earmark.db").rename(tmp_path / "old.db")
    for side in library.folder.glob("earmark.db-*"):
        side.unlink()
    with daemon(tmp_path, "--source", f"other=file:{BULLETIN}") as running:
        assert running.end(None) == 0
    with type(library)() as rebuilt:
        assert "".join(word.text for word in words_in(rebuilt)).split() == wanted
        earmark("remove", *(piece.id for piece in rebuilt.recordings()))
    assert list(library.folder.glob("archive/tv/*")) == []


def test_a_subtitle_file_that_arrives_after_its_video(tmp_path, library):
    (folder := tmp_path / "in").mkdir()
    shutil.copy(BULLETIN, folder / "news.opus")
    with daemon(tmp_path, "--source", folder):
        until(library.recordings)
        (folder / "news.en.srt").write_text(sub_rip(lines_of()))
        until(lambda: library.chapters(1))
    assert_said(hits := library.search("hospital"), "hospital")
    assert hits[0].words_from == "captions"

"""Labels, pins and words stay with a recording, whatever happens to its file's name."""

import os
from functools import partial

import pytest

from earmark.device.daemon.watching import Watching
from earmark.device.demo import BULLETIN
from earmark.device.settings import Settings, Watch
from earmark.search import Recording
from earmark.search.handle import LibraryHandle
from earmark.search.ingest.recognition import stamp_of
from earmark.search.storage.database import Database
from earmark.search.watching.watch_list import WatchList
from tests.device.box import NOON
from tests.dsp.demux.test_services import multiplex
from tests.media import JAPANESE, RATE, ffmpeg
from tests.support.media import write_wav


def with_transcript(library, path, **options):
    number = library.index(path, title="Kept", started_at=NOON, **options).recording.id
    library.pin(number)
    with Database(library.folder) as database:
        database.transcripts.begin(number)
        database.transcripts.advance(number, library.recording(number).seconds)
        database.transcripts.finish(number, [])
    return library.recording(number)


def is_transcribed(library, recording):
    with Database(library.folder) as database:
        return database.transcripts.is_finished(recording.id)


@pytest.mark.parametrize("command", [["index", "FOLDER"], ["index", "FILE"], ["reindex", "FILE"]])
def test_an_omitted_option_changes_nothing(library, earmark, tmp_path, command):
    (tmp_path / "in").mkdir()
    ffmpeg("-i", JAPANESE, "-map", 0, "-map", 0, "-t", 5, file := tmp_path / "in/a.mka")
    before = with_transcript(library, file, language="ja", gate="off", track=2)
    assert earmark(command[0], {"FOLDER": file.parent, "FILE": file}[command[1]]).status == 0
    assert library.index(file).outcome == "unchanged"
    assert (library.recordings(), is_transcribed(library, before)) == ([before], True)


def test_an_option_that_is_given_counts_even_if_it_is_the_default(
    library, tmp_path, speech, caplog
):
    before = with_transcript(library, write_wav(tmp_path / "a.wav", speech[: 5 * RATE]), gate="off")
    moved = library.index(before.path.rename(tmp_path / "b.wav"), gate="broadcast").recording
    assert library.recordings() == [moved]
    assert (moved.id, moved.gate, moved.title) == (before.id, "broadcast", "Kept")
    assert "its transcript no longer fits" in caplog.text


def test_new_tags_make_no_new_recording(library, tmp_path):
    ffmpeg("-i", BULLETIN, "-t", 8, file := tmp_path / "a.mp3")
    before = with_transcript(library, file)
    ffmpeg("-i", file, "-c", "copy", "-metadata", "title=Tagged", tmp_path / "b.mp3")
    after = library.index((tmp_path / "b.mp3").replace(file)).recording
    assert (after, is_transcribed(library, after)) == (before, True)


def arrive(library, path, ended_at):
    """Index a file as a watched folder does, and return the mentions that then set off actions."""
    os.utime(path, (ended_at, ended_at))
    with LibraryHandle(library.folder) as internal, Database(library.folder) as database:
        watched = Watching(library.folder).orders(Settings(watch=(Watch("icebreaker"),))).watched
        spot = partial(internal.watch_list.spot, watched)
        internal.recordings.index_arrival(
            Recording(path=path), stamp_of(path), spot, lambda *_: None
        )
        return [round(hit.start) for hit in iter(WatchList(database).take_unsent, None)]


@pytest.mark.parametrize("ending", ["wav", "ts"])
def test_a_file_that_grows_is_one_recording(library, tmp_path, ending):
    """A WAV's header is rewritten as it grows."""
    path, data = tmp_path / f"a.{ending}", ffmpeg("-i", BULLETIN, "-f", "mpegts", "-")
    for seconds, count in (20, 1), (42, 1):
        if ending == "wav":
            ffmpeg("-i", BULLETIN, "-t", seconds, path)
        else:
            path.write_bytes(data[: len(data) * seconds // 42])
        assert len(arrive(library, path, NOON + seconds)) == count
    (recording,) = library.recordings()
    assert (recording.id, round(recording.started_at)) == (1, NOON)


def test_a_new_recording_under_an_old_name_is_new(library, tmp_path, speech):
    path = write_wav(tmp_path / "news.wav", speech[: 20 * RATE])
    first = arrive(library, path, NOON + 20)
    library.pin(path)
    assert arrive(library, write_wav(path, speech[: 21 * RATE]), NOON + 86_421) == first != []
    (new,) = library.recordings()
    assert (new.started_at, new.pinned) == (NOON + 86_400, False)
    old = library.index(write_wav(tmp_path / "found again.wav", speech[: 20 * RATE]))
    assert (old.outcome, old.recording.started_at, old.recording.pinned) == ("moved", NOON, True)


def test_a_multiplex_keeps_its_service(library, earmark, tmp_path, caplog):
    (file := tmp_path / "mux.ts").write_bytes(b"".join(multiplex()))
    assert library.index(file).recording.service == 3
    assert "left out: 7 (Harbour FM), 9 (Hills)" in caplog.text
    assert "it has no service 4; it has 3" in earmark("index", file, "--service", 4).err
    assert earmark("index", file, "--service", "hills").status == 0
    for service in 9, None:  # Format 5 stored only the track.
        with Database(library.folder) as database:
            database.recordings.update(1, service=service)
        assert library.index(file).outcome == "unchanged"
        assert earmark("reindex", file).status == 0
        assert (library.recording(1).service, len(library.search("tomorrow"))) == (9, 1)


def test_a_service_and_its_track_are_each_kept_when_omitted(library, tmp_path):
    programs = ["title=One:program_num=1:st=0", "title=Two:program_num=2:st=1:st=2"]
    options = ["-map", 0] * 3 + [part for each in programs for part in ("-program", each)]
    ffmpeg("-i", BULLETIN, "-t", 3, *options, file := tmp_path / "mux.ts")
    for given, outcome, track in (
        ({}, "indexed", 1),
        ({"track": 2}, "indexed", 2),
        ({"service": 2}, "unchanged", 2),
        ({"service": 1}, "indexed", 1),
        ({"service": 2}, "indexed", 2),
        ({"track": 2}, "indexed", 3),
        ({"service": "two"}, "unchanged", 3),
        ({"track": 2}, "unchanged", 3),
        ({"track": None}, "indexed", 2),
    ):
        indexed = library.index(file, **given)
        assert (indexed.outcome, indexed.recording.audio_track) == (outcome, track), given

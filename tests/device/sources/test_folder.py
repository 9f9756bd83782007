"""A watched folder, looked at by hand."""

import logging
import time
from itertools import count

from earmark.device.settings import Channel
from earmark.device.sources.folder import FolderWatcher
from earmark.search.handle import LibraryHandle
from tests.search.ingest.test_labels import at, forget_labels, tagged


def test_its_files_gain_labels_and_its_recycle_bin_is_forgotten(library, tmp_path, caplog):
    caplog.set_level(logging.INFO, "earmark")
    (bin_ := tmp_path / "share/#recycle").mkdir(parents=True)
    episode = tagged(bin_.parent / "20260301_1800.mp3", title="Ships")
    for path in episode, tagged(bin_ / "deleted.mp3", start=21):
        library.index(path, channel="tapes")
    forget_labels(library)
    with LibraryHandle(library.folder) as handle:
        channel, clock = Channel("tapes", f"folder:{bin_.parent}"), count(step=3).__next__
        watcher = FolderWatcher(channel, handle, print, clock)
        for _ in range(4):
            watcher._look(watcher.worker)
    found = [(each.path, each.title, each.started_at) for each in library.recordings()]
    assert found == [(episode, "Ships", at("2026-03-01 18:00"))]
    assert caplog.text.count("left out 1 hidden or system folder (#recycle)") == 1
    assert "indexed" not in caplog.text


def test_files_that_have_long_been_still_are_indexed_at_the_first_look(
    library, tmp_path, monkeypatch
):
    (folder := tmp_path / "share").mkdir()
    episode = tagged(folder / "old.mp3")
    with LibraryHandle(library.folder) as handle:
        channel = Channel("tapes", f"folder:{folder}")
        hasty = FolderWatcher(channel, handle, print, count(step=0.5).__next__)
        assert hasty._look(hasty.worker) == 5  # A new file's second look doesn't wait for long.
        assert not library.recordings()
        now = time.time()
        monkeypatch.setattr(time, "time", lambda: now + 61)
        later = FolderWatcher(channel, handle, print, count(step=0.5).__next__)
        later._look(later.worker)
    assert [each.path for each in library.recordings()] == [episode]

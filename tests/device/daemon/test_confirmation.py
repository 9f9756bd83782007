"""Doubtful mentions that wait for the real Whisper tiny, and what happens when it can't answer."""

from dataclasses import replace

import pytest

from earmark.device.daemon import confirmation
from earmark.device.settings import Settings, Watch, Words
from earmark.search.handle import LibraryHandle
from tests.device.alerting import listener
from tests.support.running import needs, until

# By the track alone, the false ones pass the default score, and the faint ones miss theirs.
FALSE = ["bold and bright", "ice baker", "ice baker", "old white house"]
FAINT = {"finally": 0.8, "healthy": 0.96}
WATCHES = [
    *(Watch(term, confirm=True) for term in {*FALSE, "hospital"}),
    *(Watch(term, least_score=score, confirm=True) for term, score in FAINT.items()),
]
SETTINGS = Settings(watch=tuple(WATCHES), words=Words(model="tiny"))
UNCONFIRMED, CONFIRMED = sorted([*FALSE, "hospital"]), sorted([*FAINT, "hospital"])


def alerts_in(library):
    return sorted(hit.query for hit in library.alerts.page(99))


def test_whisper_drops_false_mentions_and_adds_faint_ones(archive, tmp_path):
    needs("Whisper")
    with listener(archive.folder, SETTINGS) as stopped_early:
        stopped_early.spot()
        assert not stopped_early.step()
        assert alerts_in(stopped_early.library) == ["hospital"]
    with listener(archive.folder, SETTINGS) as listening:
        listening.send_all()
        listening.spot()  # Live indexing looks back over what it has seen.
        assert listening.step()
        assert (alerts_in(listening.library), listening.problem) == (CONFIRMED, None)
        until(lambda: listening.whisper.child.pid is None)
    with LibraryHandle(tmp_path / "other") as other:
        list(other.recordings.merge(archive.folder))
        assert alerts_in(other) == CONFIRMED


def test_without_its_model_mentions_go_by_their_own_scores(archive):
    with listener(archive.folder, replace(SETTINGS, words=Words(model="/none"))) as listening:
        listening.spot()
        listening.send_all()
        assert alerts_in(listening.library) == UNCONFIRMED
        assert "without Whisper's confirmation: there is no model /none" in listening.problem


def test_a_process_that_gives_no_answer_is_ended(archive, monkeypatch):
    monkeypatch.setattr(confirmation, "ANSWER_SECONDS", 0)
    with listener(archive.folder, SETTINGS) as listening:
        listening.spot()
        listening.send_all()
        assert alerts_in(listening.library) == UNCONFIRMED
        assert "no answer" in listening.problem
        until(lambda: listening.whisper.child.pid is None)


@pytest.mark.parametrize("still_watched", [True, False])
def test_no_mention_waits_once_its_term_has_changed(archive, still_watched):
    watches = [replace(watch, confirm=False) for watch in WATCHES if still_watched]
    with listener(archive.folder, SETTINGS, has_whisper=False) as listening:
        listening.spot()
        listening.orders = listening.orders._replace(watches=watches)
        listening.send_all()
        assert alerts_in(listening.library) == (UNCONFIRMED if watches else ["hospital"])


def test_past_the_limit_the_oldest_do_not_wait(archive, monkeypatch):
    monkeypatch.setattr(confirmation, "MAX_WAITING", 1)
    with listener(archive.folder, SETTINGS, has_whisper=False) as listening:
        listening.spot()
        *_, newest = listening.library.watch_list.doubtful().values()
        listening.step()
        assert list(listening.library.watch_list.doubtful().values()) == [newest]
        is_false = newest.query in FALSE
        assert len(alerts_in(listening.library)) == len(UNCONFIRMED) - is_false

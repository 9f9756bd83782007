"""`earmark watch`, and the file of terms behind it."""

import random
import threading

import pytest

from earmark.device.doctor.checks import check_watch_list
from earmark.device.settings import Actions, Settings
from earmark.search import EarmarkError
from earmark.search.query.watched_terms import (
    MAX_ADDED,
    TermEditor,
    WatchedTerm,
    merge_terms,
    read_terms,
    watched_term,
)


def test_add_list_and_remove(earmark, tmp_path):
    (tmp_path / "s").write_text(
        'watch = [{term = "storm"}]\nchannel = [{name = "tv", source = "-"}]'
    )
    settings = "--settings", tmp_path / "s"
    assert earmark("watch", "list").status == earmark("watch", "remove", "a").status == 1
    options = "--channel=tv", "--least-score=0.9", "--quiet-minutes=30", "--confirm"
    added = earmark("watch", "add", *options, "flood", "warning", *settings)
    assert (added.status, "no actions under [alerts]" in added.err) == (0, True)
    assert earmark(*settings, "watch").out.splitlines() == [
        "storm  (from 80%; in the settings)",
        "flood warning  (from 90%; on tv; quiet for 30 min; confirmed by Whisper)",
    ]
    assert [row["removable"] for row in earmark("watch", *settings, "list", "--json").rows] == [
        0,
        1,
    ]
    for arguments, reason in (
        (["remove", "Storm"], "is in the settings file"),
        (["add", "a", "--channel", "radio"], "there is no channel radio"),
        (["add", "a", "--least-score", "90"], "from 0.1 to 1"),
    ):
        refused = earmark("watch", *arguments, *settings)
        assert (refused.status, reason in refused.err) == (2, True)
    assert "too short" in earmark("watch", "add", "ox").err
    assert earmark("watch", "remove", "Flood", "warning").status == 0
    assert [row["term"] for row in earmark("watch", "list", "--json").rows] == ["ox"]


def test_terms_go_with_a_backup_and_outlast_the_database(earmark, tmp_path):
    earmark("watch", "add", "harbour")
    assert earmark("backup", tmp_path / "copy").status == 0
    (tmp_path / "copy/earmark.db").unlink()
    assert earmark("watch", "--library", tmp_path / "copy").out == "harbour  (from 80%)\n"


def test_terms_go_with_a_merge(earmark, tmp_path):
    earmark("watch", "add", "harbour", "--library", tmp_path / "other")
    assert earmark("merge", tmp_path / "other").status == 0
    assert earmark("watch").out == "harbour  (from 80%)\n"


def test_the_doctor_checks_added_terms(library, earmark):
    earmark("watch", "add", "harbour")
    with pytest.raises(EarmarkError, match='"harbour": there is no program /none'):
        check_watch_list(library.folder, Settings(alerts=Actions(command=("/none",))))


def test_any_term_comes_back_as_it_was_saved(tmp_path):
    rng, editor, saved = random.Random(1), TermEditor(tmp_path), []
    for number in range(30):
        text, channel = ("".join(rng.choices("\"'\\#=[]{},; é😀u0", k=9)) for _ in range(2))
        options = {"least_score": rng.uniform(0.1, 1), "quiet_minutes": 10 ** rng.uniform(-9, 3)}
        saved.append(watched_term({"term": f"{text} {number}", "channels": [channel], **options}))
        editor.add(saved[-1])
    assert read_terms(tmp_path / "watched.toml") == saved


def test_editors_at_once_lose_nothing(tmp_path):
    terms = [WatchedTerm(f"term {number}") for number in range(12)]
    threads = [threading.Thread(target=TermEditor(tmp_path).add, args=[term]) for term in terms]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(read_terms(tmp_path / "watched.toml")) == set(terms)


def write_terms(path, terms, encoding="utf-8"):
    path.write_text("".join(f'[[watch]]\r\nterm = "{term}"\r\n' for term in terms), encoding)
    return path


def test_merging_keeps_ours_and_stops_at_the_limit(tmp_path, caplog):
    names = [f"term {number}" for number in range(MAX_ADDED - 1)]
    ours = write_terms(tmp_path / "watched.toml", names)
    merge_terms(ours, write_terms(tmp_path / "theirs", ["TERM 5", "山田", "late"], "utf-16"))
    assert [each.term for each in read_terms(ours)] == [*names, "山田"]
    assert "left out: late" in caplog.text
    with pytest.raises(EarmarkError, match="the limit is 1000 added terms"):
        TermEditor(tmp_path).add(WatchedTerm("late"))
    TermEditor(tmp_path).add(WatchedTerm("term 5", confirm=True))
    assert read_terms(ours)[5].confirm


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("harbour", "line 1"),
        ('[watch]\nterm = "a"', "only tables that start with [[watch]]"),
        (
            '[[watch]]\nterm = "a"\nwebhook = "http://127.0.0.1/"',
            "term 1: webhook: there is no such key",
        ),
        ('[[watch]]\nterm = "a"\n' * 1001, "the limit is 1000"),
    ],
)
def test_a_file_with_a_mistake_is_named_and_left_alone(library, earmark, text, reason):
    (library.folder / "watched.toml").write_text(text + "\n")
    done = earmark("watch", "add", "storm")
    assert (done.status, reason in done.err) == (2, True), done.err
    assert (library.folder / "watched.toml").read_text() == text + "\n"


def test_a_pronunciation_can_be_taken_back(earmark):
    plain = earmark("pronounce", "Marrowgate").out
    earmark("pronounce", "Marrowgate", "harbour")
    earmark("pronounce", "Marrowgate", "tower")
    assert earmark("pronounce", "Marrowgate", "harbour", "--remove").status == 0
    assert earmark("pronounce", "Marrowgate").out == earmark("pronounce", "tower").out + plain
    assert [earmark("pronounce", "marrowgate", "--remove").status for _ in range(2)] == [0, 1]
    assert earmark("pronounce", "Marrowgate").out == plain


def test_a_stored_term_keeps_its_meaning_and_a_new_one_is_a_query(earmark, library):
    path = library.folder / "watched.toml"
    path.write_text('[[watch]]\nterm = "STOP OR GO"\n[[watch]]\nterm = "govern"\n')
    for query in "Pfizer OR Moderna", "govern*":
        assert earmark("watch", "add", query).status == 0
    names = [["STOP OR GO"], ["govern"], ["Pfizer", "Moderna"], []]
    assert [term.names for term in read_terms(path)] == names
    assert "as plain text" in earmark("watch", "list").out.splitlines()[0]
    for query, problem in ("a OR", "mistake"), ("a date:today", "moves"), ("a NEAR/999 b", "apart"):
        assert problem in earmark("watch", "add", query).err
    for query in "STOP OR GO", "govern*":
        assert earmark("watch", "remove", query).status == 0
    assert [term.term for term in read_terms(path)] == ["govern", "Pfizer OR Moderna"]

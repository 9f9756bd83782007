"""How names are compared, and the folders of channels."""

import io
import random
import re
import unicodedata

import pytest

from earmark.search import Filter
from earmark.search.archive.disk import ArchiveDisk
from earmark.search.ingest.xmltv import read_guide
from earmark.search.naming import channel_name, folded, folder_name, name_mistake
from earmark.search.query.watched_terms import TermEditor, watched_term
from earmark.search.types import Programme
from tests.search.archives import NOON, add, bulletin

SAME = [
    ("NHK総合・東京", "ｎｈｋ総合･東京"),
    ("Ö1", unicodedata.normalize("NFD", "ö1")),
    ("BBC Radio 4 Extra", "bbc\u3000radio  ４\xa0extra"),
    ("ラジオ〜深夜便", "ﾗｼﾞｵ～深夜便"),
    ("Woman’s Hour – Live", "WOMAN'S HOUR - LIVE"),
    ("Großstadt", "GROSSSTADT"),
    ("İzmir Kıyı", "izmir KIYI"),
    ("ΕΡΤ Κόσμος", "ερτ ΚΌΣΜΟΣ"),
    ("رادیو\u200cفردا", "رادیوفردا"),
    ("AC/DC 24:7", "ac／dc 24：7"),
]


@pytest.mark.parametrize(("name", "other"), SAME)
def test_forms_of_one_name_match(name, other, tmp_path):
    assert (folded(name), name_mistake(name), name_mistake(other)) == (folded(other), None, None)
    guide = f'<tv><channel id="1"><display-name>{other}</display-name></channel>'
    guide += '<programme channel="1" start="202603011200"><title>News</title></programme></tv>'
    assert read_guide(io.BytesIO(guide.encode()), {name: name})[0][0].channel == name
    term = watched_term({"term": "flood", "channels": [name]})
    TermEditor(tmp_path, channels=[other]).add(term)
    assert (term.applies_to(other), term.applies_to("O1"), term.applies_to(None)) == (1, 0, 0)


def test_what_is_no_name():
    wrong = "", " ", "\u200b", " tv", "a\nb", "a\0", "\u202evt", "\udcff", "..", "../up", "/tv"
    assert all(map(name_mistake, [*wrong, "a" * 81, "📻" * 70]))


def test_folders_are_safe_and_distinct():
    chance = random.Random(0)
    parts = [*'<>:"/\\|?*%. ~1aÖ総', "%2F", "%2f", "..", "aux", "Com1", "lost+found"]
    names = {"".join(chance.choices(parts, k=chance.randint(1, 4))) for _ in range(3000)}
    for name in names:
        folder = folder_name(name)
        assert channel_name(folder) == name
        assert not re.search(r'(?i)[<>:"/\\|?*]|^[. ]|[. ]$|~1|^(aux|com1) *(\.|$)', folder)
        assert folder != "lost+found"
    assert len({folder_name(name).upper() for name in names}) == len(set(map(str.upper, names)))


def test_folders_that_exist_are_kept(tmp_path):
    old = ["100% hits", "Ö1", "aux", "a:b", "Radio 4 v1.2+"]
    for name in *old, "AC%2FDC":
        (tmp_path / "archive" / name).mkdir(parents=True)
    disk = ArchiveDisk(tmp_path)
    assert disk.channels() == sorted([*old, "AC/DC"])
    assert [disk.folder_of(name).name for name in old] == old
    assert [disk.folder_of(name).name for name in ("AC/DC", "AC%2FDC")] == ["AC%2FDC", "AC%252FDC"]


def test_a_channel_in_two_forms_is_one(archive, news):
    for hour, name in enumerate(["ＮＨＫ総合", "NHK総合", "NHK総合"]):
        add(archive, bulletin(news), NOON + 3600 * hour, channel=name)
    archive._handle.schedule.save_guide(
        [Programme(name, NOON, NOON + 9999, name) for name in ("A", "nhk総合", "z")]
    )
    hits = archive.search("hospital", only=Filter(channel="Nhk総合", programme="ＮＨＫ"))
    assert [hit.programme for hit in hits] == ["nhk総合"] * 3
    assert archive.trend("hospital").periods[0].channels == {"NHK総合": (3, pytest.approx(0.05))}
    assert archive._handle.recordings.channels() == ["NHK総合"]

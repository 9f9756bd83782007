"""A long list of respellings costs only the ones that are used."""

import pytest

from earmark.dsp.errors import EarmarkError
from earmark.models.text import english
from earmark.search.query.pronunciations import PronunciationFiles, sounds_of
from earmark.search.query.text import parse_query


def test_a_respelling_becomes_sounds_only_when_its_term_is_asked_for(tmp_path, monkeypatch):
    (tmp_path / "pronunciations.txt").write_text("Niamh = neeve\nSiobhan = shiv awn\n")
    wanted, read, respelt = sounds_of("shiv awn")[0], [], english.respelt
    monkeypatch.setattr(english, "respelt", lambda text: read.append(text) or respelt(text))
    own = PronunciationFiles(tmp_path).current()
    parse_query("トウキョウ", own)
    assert (wanted, 0.0) in parse_query("Siobhan", own).variants
    assert read == ["shiv awn"]


@pytest.mark.parametrize("said", ["- '", "w " * 30, "la " * 90])
def test_a_mistake_is_still_named_at_once(tmp_path, said):
    (tmp_path / "pronunciations.txt").write_text(f"Niamh = neeve\nSiobhan = {said}\n")
    with pytest.raises(EarmarkError, match="line 2"):
        PronunciationFiles(tmp_path).current()

import subprocess
import sys

import pytest

from earmark.search import EarmarkError
from earmark.search.query.pronunciations import (
    PronunciationFiles,
    add_pronunciation,
    list_pronunciations,
    merge_pronunciations,
    remove_pronunciation,
)
from earmark.search.routing.offline import _labelled_calls
from earmark.search.textfile import decode_text
from tests.search.archives import terms_in


def read_pronunciations(path):
    return PronunciationFiles(path.parent / "none", path).current()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("terms", "encoding"),
    [
        *((["Zürich", "東京", "new york"], e) for e in ("utf-8-sig", "utf-16", "utf-32")),
        (["Zürich", "new york"], "utf-16-le"),
        (["Zürich", "new york"], "utf-16-be"),
        (["Pérez", "Ångström", "O’Brien"], "cp1252"),
        (["heredity", "1990–A team"], "cp1252"),
        (["1990–91", "“Brexit”", "Müller—Ørsted", "€5"], "cp1252"),
        (["東京", "さくら"], "cp932"),
        (["林"], "cp932"),
        (["東京", "さくら"], "euc-jp"),
    ],
)
def test_encodings(terms, encoding, newline):
    assert terms_in(decode_text(newline.join(terms).encode(encoding), "list")) == terms


@pytest.mark.parametrize(
    "text",
    [
        "1,000 days\n\n# note\n  new\u00a0york \n1,000 days\n",
        '"1,000 days",,\n,,\n"new york",,',
        "term\tkind\n1,000 days\trare\nnew york\tphrase",
        'sep=,\nMy terms\nTerm,Kind\n"1,000 days",rare\nnew york,phrase',
        "kind\tterm\nrare\t1,000 days\n\tnew york\nempty\t",
        '#,Note,"Search term"\n#1,"two\nlines, here","1,000 days"\n# a comment, too\n#2,,new york',
        "種類;ＴＥＲＭ;\n;1,000 days;\n種類;ＴＥＲＭ;\nx;new york;",
        'query,term\na,"1,000 days"\nb,new york,"never closed\nc,new york',
    ],
)
def test_layouts(text):
    assert terms_in(text) == ["1,000 days", "new york"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04", "office"),
        (b"\x01\x02\x03", "not text"),
        (b"a" * 4_000_001, "limit"),
        ("Zürich\nZo".encode() + b"\xeb", "except in line 2"),
        (b"a long enough\0 line", "not text"),
    ],
    ids=["xlsx", "binary", "huge", "stray byte", "nul"],
)
def test_refusals(data, cause):
    with pytest.raises(EarmarkError, match=cause):
        decode_text(data, "list")


@pytest.mark.parametrize("separator", [" = ", "\t", ";", ",", "＝"])
def test_pronunciation_separators(tmp_path, separator):
    (tmp_path / "p").write_text(f"Siobhán{separator}SH IH V AO N\n小鳥遊{separator}たかなし")
    assert read_pronunciations(tmp_path / "p") == {
        "siobhan": [("SH", "IH", "V", "AO", "N")],
        "小鳥遊": [("T", "a", "K", "a", "N", "a", "SH", "i")],
    }


@pytest.mark.parametrize(
    "text",
    [
        "term,said\nNguyen,win\n小鳥遊,たかなし",
        'Note;Pronunciation;Term\n"a = b\nc = d";win;Nguyen\n;たかなし;小鳥遊\nlater;;',
        "読み\t単語\nwin\tNguyen\n小鳥遊 = たかなし",
    ],
)
def test_a_table_of_pronunciations_is_read_and_edited_in_its_own_order(tmp_path, text):
    table, plain = tmp_path / "table", tmp_path / "plain"
    table.write_text(text)
    plain.write_text("Nguyen = win\n小鳥遊 = たかなし")
    assert read_pronunciations(table) == read_pronunciations(plain)
    add_pronunciation(table, "Smith, Jr", "smith junior")
    assert remove_pronunciation(table, "nguyen") == 1
    assert sorted(list_pronunciations(table)) == [
        ("Smith, Jr", "smith junior"),
        ("小鳥遊", "たかなし"),
    ]
    merge_pronunciations(plain, table)
    merge_pronunciations(table, plain)
    assert read_pronunciations(table) == read_pronunciations(plain)
    assert len(list_pronunciations(table)) == len(list_pronunciations(plain)) == 3


def test_labelled_calls_in_any_order():
    wanted = [(2, ["a.wav", "Ann", "Bo"]), (3, ["b.wav", "Cy", ""])]
    assert _labelled_calls("Caller;Callee;Call\nBo;Ann;a.wav\n;Cy;b.wav\n;;c.wav") == wanted


def test_a_format_that_fixes_its_encoding_gets_no_guess():
    assert decode_text("Pérez".encode("utf-16"), "a.vtt", is_unicode=True) == "Pérez"
    with pytest.raises(EarmarkError, match=r"line 2.*save it as UTF-8"):
        decode_text("WEBVTT\nPérez".encode("cp1252"), "a.vtt", is_unicode=True)


def test_utf_8_is_read_without_the_detector():
    code = "import sys; from earmark.search.textfile import decode_text as read\n"
    code += "assert read('é'.encode(), '') == 'é' and 'chardet' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_stray_control_character_is_named_and_not_blamed_on_the_encoding(caplog, encoding):
    text = "The café in Zürich\nhas closed{} for the winter"
    assert decode_text(text.format("\x1b").encode(encoding), "list") == text.format("")
    assert "line 2 of list has a control character, U+001B" in caplog.text
    with pytest.raises(EarmarkError, match=r"line 2 of list has a control character, U\+0000"):
        decode_text(text.format("\0").encode(encoding), "list")

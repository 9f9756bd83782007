import pytest

from earmark.search import EarmarkError
from earmark.search.query.pronunciations import read_pronunciations
from earmark.search.textfile import decode_text, terms_in


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("terms", "encoding"),
    [
        *((["Zürich", "東京", "new york"], e) for e in ("utf-8-sig", "utf-16", "utf-32")),
        (["Zürich", "new york"], "utf-16-le"),
        (["Zürich", "new york"], "utf-16-be"),
        (["Pérez", "Ångström", "O’Brien"], "cp1252"),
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

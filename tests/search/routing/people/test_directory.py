"""Directories as offices and their PBXes write them, and the names in them."""

import pytest

from earmark.search import EarmarkError
from earmark.search.routing.people.directory import Person, read_directory
from earmark.search.routing.people.names import name_of
from earmark.search.routing.router import Router
from tests.calls import JAPANESE_DIRECTORY


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,extension\r\nRené Roy,007\r\n,\r\n", "cp1252"),
        ('Staff, 2026\n\nFull Name;Ext.;Room\n"René Roy";="007";4\n', "utf-8-sig"),
        ("Extension\tFirst name\tLast name\n'007\tRené\tRoy\n", "utf-16"),
        ("sep=;\nNAME ; EXTENSION\n René  Roy ; ００７\n", "utf-8"),
        ("[general]\nx=1\n[a]\n007 => 1,René Roy,r@x ;c\n8 => 1,No One,,,hidefromdir=yes", "utf-8"),
    ],
)
def test_directories(tmp_path, text, encoding):
    (tmp_path / "d").write_bytes(text.encode(encoding))
    assert [(p.name, p.extension) for p in read_directory(tmp_path / "d")] == [("René Roy", "007")]


def test_shift_jis(tmp_path):
    (tmp_path / "d").write_text("内線表\n" + JAPANESE_DIRECTORY, "cp932")
    assert read_directory(tmp_path / "d")[0] == Person(
        "小早川 隆", "201", "こばやかわ たかし", line=3
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Ann Lee,101", "headings"),
        ("name,extension", "0 people"),
        ("name,extension\nLee, Ann,101", "line 2: it has too many cells"),
        (
            'name,extension\nAnn,"1""\nHANGUP"\nBo,\n,3',
            "(?s)line 3: the ext.*line 4.*line 5: the name",
        ),
        ("name,extension\n" + "Ann,1\n" * 5001, "1 to 5,000"),
    ],
    ids=range(5),
)
def test_broken_directories(tmp_path, text, cause):
    (tmp_path / "d").write_text(text)
    with pytest.raises(EarmarkError, match=cause):
        read_directory(tmp_path / "d")


@pytest.mark.parametrize(
    ("person", "keys", "full"),
    [
        (Person("Lee, Dr. Ann", "1"), ("533", "266"), "AE N | L IY"),
        (Person("Ann van Dyke Jr.", "1"), ("8263953", "266"), "AE N | V AE N | D AY K"),
        (Person("Niamh Lee", "1", "neev lee"), ("533", "64264"), "N IY V | L IY"),
        (Person("Ann Xu", "1", "AE1 N | SH UW1"), ("98", "266"), "AE N | SH UW"),
        (Person("Ken Ito", "1", "イトウ ケン"), ("141", "20"), "i T o : K e nn"),
        (Person("田中様", "1"), ("452",), "T a N a K a"),
    ],
)
def test_forms_of_names(person, keys, full):
    name = name_of(person)
    assert name.keys == keys
    assert tuple(full.split()) in [phones for phones, _ in name.full()]


@pytest.mark.parametrize(
    "text",
    [
        "extension,password,name,voicemail,description\n7,,Ann Lee,default,Desk phone",
        "Number,FirstName,LastName,EmailAddress,MobileNumber\n7,Ann,Lee,a@x,555",
        "First Name,Last Name,Extension Number,Caller ID\nAnn,Lee,7,7",
        "extension,number_alias,effective_caller_id_name,directory_first_name\n7,,Ann Lee,",
        "firstname,lastname,username,exten,voicemail_number\nAnn,Lee,alee,7,8",
        'Ext. No.,CallerID\n7,"""Ann Lee"" <7>"',
        "Number,Name,Surname,Extension #\n1,Ann,Lee,ext. 7",
        "Display Name,First Name,Last Name,User Extension\nAnn Lee,,,7",
    ],
    ids=range(8),
)
def test_headings_of_exports(tmp_path, text):
    (tmp_path / "d").write_text(text)
    assert [(p.name, p.extension) for p in read_directory(tmp_path / "d")] == [("Ann Lee", "7")]


def test_japanese_readings_in_two_columns(tmp_path):
    (tmp_path / "d").write_text("内線番号,姓,名,姓(カナ),名(カナ)\n7,東海林,優,ショウジ,ユウ")
    assert read_directory(tmp_path / "d") == [Person("東海林 優", "7", "ショウジ ユウ", line=2)]


@pytest.mark.parametrize(
    "row",
    ["Bo Day,", ",103", "Day, Bo,103", '"Bo Day,103', "Bo Day,n/a", "???,103", "x" * 99 + ",1"],
)
def test_a_bad_row_is_skipped_with_a_warning(tmp_path, caplog, row):
    (tmp_path / "d").write_text(f'name,extension\nAnn Lee,101\n\n{row}\n,\n"Cy Fox",102\n')
    assert [name.person.extension for name in Router(tmp_path / "d").names] == ["101", "102"]
    (warning,) = caplog.messages
    assert "skipped line 4: " in warning


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        *(
            (f"Ann Lee{note}", "Ann Lee")
            for note in (" - Sales", " (on leave)", ", Sales", " [mobile]", "/Sales", " x102")
        ),
        ("Sales - Ann Lee", "Ann Lee"),
        ("Lee, Ann (Sales)", "Ann Lee"),
        ("Garcia Lopez, Maria", "Maria Garcia Lopez"),
        ('Robert "Bob" Lee', "Robert Lee"),
        *(
            (f"高橋 恵子{note}", "タカハシ ケイコ")
            for note in ("(営業)", " 部長", "【休職中】", " 経理")
        ),
        ("髙橋 惠子", "タカハシ ケイコ"),
    ],
)
def test_notes_are_no_part_of_a_name(written, spoken):
    assert name_of(Person(written, "1")).spoken == spoken


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("Tanaka Taro", "タナカ タロー"),
        ("Taro Tanaka (Sales)", "タナカ タロー"),
        ("SATO, Yuko", "サトー ユーコ"),
        ("Yuko Ohno", "オーノ ユーコ"),
        ("Jun'ichi Kondō", "コンドー ジュンイチ"),
        ("Kobayakawa", "コバヤカワ"),
        *((name, name) for name in ("Ann Lee", "Sue Kane", "Mike Rowe", "John Smith", "Sales")),
    ],
)
def test_romaji_is_japanese_in_a_japanese_directory_alone(written, spoken):
    assert name_of(Person(written, "1"), "ja").spoken == spoken
    assert name_of(Person(written, "1"), "en").language == "en"


@pytest.mark.parametrize(
    "name", ["Health and Safety", "Head of Sales", "Goods-in-Transit Desk", "Help for the Aged"]
)
def test_a_joining_word_is_no_surname(name):
    joining = {name_of(Person(word, "1")).surnames[0][0] for word in "and of in for the".split()}
    assert joining.isdisjoint(dict(name_of(Person(name, "1")).surnames))


@pytest.mark.parametrize(
    "name", ["Front Desk", "Conference Room", "Health & Safety", "Goods in Transit", "IT Support"]
)
def test_a_description_is_told_from_a_name(name):
    assert name_of(Person(name, "1")).is_description


@pytest.mark.parametrize(
    "name",
    [
        "Ann Street",
        "Wei Yu",
        "Xin He",
        "Jae In Kim",
        "Kwame Wood",
        "Chidi Okafor",
        "Ann and Bob Lee",
    ],
)
def test_a_person_is_not_taken_for_a_description(name):
    assert not name_of(Person(name, "1")).is_description


@pytest.mark.parametrize("name", ["Ann Garcia-Lopez", "Ann Garcia Lopez", "Garcia Lopez, Ann"])
def test_either_half_of_a_surname_can_be_said_or_spelt(name):
    whole = name_of(Person(name, "1"))
    for half in (name_of(Person(f"Ann {each}", "1")) for each in ("Garcia", "Lopez")):
        assert half.full()[0][0] in dict(whole.full())
        assert half.surnames[0][0] in dict(whole.surnames)
        assert half.keys[0] in whole.keys

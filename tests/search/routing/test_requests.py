"""Requests by number, nickname and department, as text that is taken to be said clearly."""

import random

import numpy as np
import pytest

from earmark.device.media.tts import synthesise
from earmark.models.text.numbers import spoken_numbers
from earmark.search.routing.people.review import alike_pairs
from earmark.search.routing.router import Router

OFFICE = """name,extension,department
Robert Lee,104,Support
Margaret Sandoval,101,Sales
Elizabeth Kowalski,109,HR
Alice Whitfield,1024,IT
Michael Tan,7,IT
Katherine Okafor,0115,Accounts
"""
JAPANESE = """氏名,内線,ふりがな,部署
小早川 隆,104,こばやかわ たかし,情報システム部
江藤 健,3610,えとう けん,
"""


@pytest.fixture
def judge(tmp_path):
    def run(text, directory=OFFICE):
        (path := tmp_path / "d.csv").write_text(directory)
        router = Router(path)
        return router.judge(router.read(text) if isinstance(text, str) else router.listen(text))

    return run


def likeliest(decision):
    return decision.candidates[0][0].person.extension if decision.candidates else None


@pytest.mark.parametrize(
    ("text", "extension"),
    [
        ("Extension one oh four, please", "104"),
        ("a hundred and one? No, extension one hundred and nine", "109"),
        ("Could I have extension 1-0-1?", "101"),
        ("ten twenty-four", "1024"),
        ("extension oh double one five", "0115"),
        ("extension seven", "7"),
        ("内線いちまるよんをお願いします", "104"),
        ("内線3610番", "3610"),
    ],
)
def test_an_extension_is_understood_however_it_is_said(judge, text, extension):
    decision = judge(text, OFFICE if text.isascii() else JAPANESE)
    assert (likeliest(decision), decision.is_number) == (extension, True)


def test_any_usual_wording_of_any_number(tmp_path):
    draw = random.Random(0)
    numbers = [str(draw.randrange(10, 10 ** draw.choice([2, 3, 4]))) for _ in range(25)]
    rows = "".join(f"Peter Lockwood,{number}\n" for number in numbers)
    (path := tmp_path / "d.csv").write_text(f"name,extension\n{rows}")
    router = Router(path)
    for number in numbers:
        for words in spoken_numbers(number)[:3]:
            assert likeliest(router.judge(router.read(f"extension {words}"))) == number, words


def test_a_spoken_extension(judge):
    said = np.pad(synthesise("Extension one zero four, please", "en"), 8000)
    assert (likeliest(decision := judge(said)), decision.asks_for) == ("104", "person")


@pytest.mark.parametrize("text", ["extension 999", "Extension 105, please"])
def test_a_number_that_nobody_has(judge, text):
    decision = judge(text)
    assert (decision.callee, decision.asks_for, decision.is_number) == (None, "unlisted", True)


@pytest.mark.parametrize(
    ("text", "extension"),
    [
        ("This is Ann on extension 104, can I speak to Margaret?", "101"),
        ("I am ringing about invoice 104 from last week", None),
    ],
)
def test_a_number_in_passing_asks_for_nobody(judge, text, extension):
    callee = judge(text).callee
    assert (callee and callee.person.extension) == extension


@pytest.mark.parametrize(
    ("text", "extension"),
    [("Is Bob there?", "104"), ("Liz", "109"), ("Mike Tan", "7"), ("Kate, please", "0115")],
)
def test_common_nicknames(judge, text, extension):
    assert (likeliest(decision := judge(text)), decision.asks_for) == (extension, "person")


def test_a_listed_name_outweighs_a_nickname(judge):
    assert likeliest(judge("Is Bob there?", OFFICE + "Bob Marsh,110,Sales\n")) == "110"
    assert likeliest(judge("Robert Marsh", OFFICE + "Bob Marsh,110,Sales\n")) == "110"


@pytest.mark.parametrize(
    ("text", "department"),
    [
        ("Human resources", "HR"),
        ("HR, please", "HR"),
        ("someone in information technology", "IT"),
        ("finance, please", "Accounts"),
        ("情シスをお願いします", "情報システム部"),
    ],
)
def test_a_department_s_other_names(judge, text, department):
    decision = judge(text, OFFICE if text.isascii() else JAPANESE)
    assert {name.person.department for name in decision.department} == {department}


def test_a_row_that_is_a_department_has_its_other_names(judge):
    assert likeliest(judge("human resources", "name,extension\nHR,5\nTodd Day,6\n")) == "5"


@pytest.mark.parametrize("text", ["Is it open?", "in an hour", "Is Jim there?", "That's it"])
def test_a_short_department_matches_no_other_speech(judge, text):
    assert judge(text).department == []
    assert judge(np.pad(synthesise(text, "en"), 8000)).department == []


@pytest.mark.parametrize("text", ["Whitford", "Alice Whitford", "Doctor Whitford, please"])
def test_a_near_name_is_never_sure(judge, text):
    assert judge(text).callee is None
    assert judge(np.pad(synthesise(text, "en"), 8000)).callee is None


def test_names_that_sound_alike(tmp_path):
    rows = "Kristopher Lee,1\nChristopher Lee,2\nMargaret Sandovar,3\nRobert Lee,104\n"
    (path := tmp_path / "d.csv").write_text(OFFICE + rows)
    pairs = alike_pairs(Router(path).names)
    found = [(each.first.person.extension, each.second.person.extension) for each in pairs]
    assert found == [("1", "2"), ("101", "3")]

"""Which column of a directory holds what, by the headings that people and PBXes write."""

import re
from collections.abc import Sequence

from earmark.dsp.errors import EarmarkError
from earmark.search.naming import folded

# Each role's most reliable heading comes first. Case, spaces and punctuation are left out.
_HEADINGS = {
    "name": "name fullname displayname directoryfullname contactname employeename staffname "
    "calleridname effectivecalleridname cidname extensionname callerid employee contact person "
    "description username 氏名 名前 社員名 担当者名 担当者 表示名 ユーザー名 名称",
    "given": "firstname givenname forename first directoryfirstname fname 名",
    "surname": "lastname surname familyname last directorylastname lname 姓 名字 苗字",
    "extension": "extension ext extn exten extensionnumber extensionno extnumber extno "
    "userextension phoneextension primaryextension internalnumber directorynumber 内線 内線番号 "
    "内線no mailbox ipphone number phonenumber phone 番号 電話番号",
    "reading": "reading pronunciation kana furigana よみ 読み よみがな 読み仮名 ヨミ ふりがな "
    "フリガナ カナ かな 氏名カナ 氏名かな 氏名ふりがな 氏名フリガナ カナ氏名",
    "surname reading": "セイ せい 姓カナ 姓かな 姓ふりがな 姓フリガナ 姓よみ phoneticlastname",
    "given reading": "メイ めい 名カナ 名かな 名ふりがな 名フリガナ 名よみ phoneticfirstname",
    "nicknames": "nickname nicknames alias aliases knownas preferredname 愛称 通称 旧姓",
    "department": "department dept team division 部署 部署名 所属 所属部署 部門",
}


def columns_in(row: Sequence[str]) -> dict[str, list[int]]:
    """Return each role's columns, the surest first, or nothing if the row isn't the headings.

    Only the name has more than one, since exports leave some of theirs empty.
    """
    cells = [re.sub(r"[\W_]", "", folded(cell[:100])) for cell in row]
    found = {
        role: known
        for role, headings in _HEADINGS.items()
        if (known := [heading for heading in headings.split() if heading in cells])
    }
    if "extension" not in found or not found.keys() & {"name", "surname", "given"}:
        return {}
    if twice := [role for role, known in found.items() if cells.count(known[0]) > 1]:
        raise EarmarkError(f"two columns give the {twice[0]}")
    return {
        role: [cells.index(heading) for heading in known[: None if role == "name" else 1]]
        for role, known in found.items()
    }


def is_surely_a_name(heading: str) -> bool:
    """Say whether a column of names outranks a first and a last name beside it."""
    return re.sub(r"[\W_]", "", folded(heading)) in ("name", "fullname", "氏名", "名前")

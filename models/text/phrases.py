"""The phrases that callers say around a name or as an answer, grouped by what they mean."""

from enum import IntEnum, auto


class Role(IntEnum):
    """What a word or a phrase does in a turn."""

    WORD = 0
    GIVEN = auto()
    SURNAME = auto()
    TITLE = auto()
    BEFORE_CALLEE = auto()
    OPENS_REQUEST = auto()  # as BEFORE_CALLEE, but only where a sentence starts
    AFTER_CALLEE = auto()
    BEFORE_CALLER = auto()
    AFTER_CALLER = auto()
    FILLER = auto()
    OPERATOR = auto()
    YES = auto()
    NO = auto()
    FIRST = auto()
    SECOND = auto()
    THIRD = auto()


HONORIFICS = ("mr", "mrs", "ms", "miss", "dr", "doctor", "prof", "professor", "sir", "mister")
JAPANESE_HONORIFICS = ("さん", "様", "さま", "殿", "氏", "先生")
# What joins a department to a name: it comes after an English one, and before a Japanese one.
DEPARTMENT_LINKS = {"en": ("in", "from"), "ja": ("の",)}

_ENGLISH = {
    Role.TITLE: "mister, missus, miz, miss, doctor, professor, sir",
    Role.BEFORE_CALLEE: "speak to, speak with, talk to, talk with, through to, connect me to, "
    "connect me with, transfer me to, looking for, calling for, call for, reach, get hold of, "
    "get me, give me, can i have, could i have, may i have, can i get, i need, i want, word with, "
    "ask for, i said, i meant, i wanted, i asked for, someone in, somebody in, anyone in, "
    "the one in, to the, with the, contact, i'd like, i'm after",
    Role.OPENS_REQUEST: "is, is it, the",
    Role.AFTER_CALLEE: "please, there, available, in today, around, in the office, if possible, "
    "thanks, thank you, department, team, about, regarding",
    Role.BEFORE_CALLER: "this is, my name is, my name's, it's, i'm, i am, the name's, you've got",
    Role.AFTER_CALLER: "from, here, speaking, calling, again, on the line, on the phone, over at",
    Role.FILLER: "um, uh, er, well, so, oh, hello, hi, hey, good morning, good afternoon, "
    "good evening, thank you, thanks, sorry, excuse me, could i, can i, may i, could you, "
    "can you, would you, i'd like to, i would like to, i want to, i need to, put me, "
    "i'm trying to, i was wondering, i was hoping to, extension, and, i have a, question, "
    "please, i'm sorry, actually, pardon, repeat",
    Role.OPERATOR: "operator, reception, receptionist, switchboard, front desk, a human, "
    "a real person, human being, representative",
    Role.YES: "yes, yes, yes, yeah, yeah, yep, yup, yes please, correct, that's right, "
    "that's correct, that's it, right, okay, sure, please do, exactly, that's the one, i do, "
    "i did, uh huh",
    Role.NO: "no, no, no, no, nope, nah, no no, no thanks, wrong, that's wrong, wrong person, "
    "that's not, not him, not her, incorrect, stop, wait, cancel, neither, none of them, "
    "none of those, someone else, somebody else",
    Role.FIRST: "one, one, number one, first, the first, the first one, option one",
    Role.SECOND: "two, two, number two, second, the second, the second one, option two",
    Role.THIRD: "three, three, number three, third, the third, the third one, option three",
}
_JAPANESE = {
    Role.BEFORE_CALLEE: "たんとうの, でわなくて, じゃなくて",
    Role.TITLE: "さん, さん, さん, さん, さま, さま, ぶちょう, かちょう, しゃちょう, せんせい",
    Role.AFTER_CALLEE: "おねがいします, を おねがいします, おねがいいたします, おねがいできますか, "
    "わいらっしゃいますか, いらっしゃいますか, いますか, おられますか, につないで, におつなぎ, "
    "にかわって, のかた, のほう",
    Role.BEFORE_CALLER: "わたくし, わたしわ, こちら",
    Role.AFTER_CALLER: "ともうします, ともうしますが, です, ですが, ですけど, でございます, "
    "といいます",
    Role.FILLER: "えーと, えっと, あのー, あの, えー, そのー, もしもし, すみません, すいません, "
    "おそれいりますが, おせわになっております, いつも, こんにちわ, おはようございます, "
    "ください, いただけますか, かぶしきがいしゃ, おねがいします, おねがいできますか, "
    "いらっしゃいますか, でしょうか, したいのですが, です",
    Role.OPERATOR: "オペレーター, うけつけ, だいひょう, かかりのひと, こうかんしゅ",
    Role.YES: "はい, はい, はい, はい, ええ, うん, そう, そうです, はいそうです, あってます, "
    "おねがいします, はいおねがいします, だいじょうぶです",
    Role.NO: "いいえ, いいえ, いいえ, いえ, いや, ちがいます, ちがいます, ちがう, "
    "いいえちがいます, まって, やめて, どちらでもない, どちらでもありません, "
    "ほかのひと, べつのひと",
    Role.FIRST: "いち, いちばん, いちばんめ, ひとりめ, さいしょ",
    Role.SECOND: "に, にばん, にばんめ, ふたりめ",
    Role.THIRD: "さん, さんばん, さんばんめ, さんにんめ",
}


def phrases(language: str) -> list[tuple[str, Role, float]]:
    """Return each phrase with its role and its share of that role. A repeat counts again."""
    found = []
    for role, text in (_JAPANESE if language == "ja" else _ENGLISH).items():
        listed = text.split(", ")
        found += [(each, role, listed.count(each) / len(listed)) for each in dict.fromkeys(listed)]
    return found

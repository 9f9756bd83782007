"""What callers say around a name, by what it tells of the name beside it."""

BEFORE_CALLEE, AFTER_CALLEE, BEFORE_CALLER, AFTER_CALLER, FILLER = range(5)

_PHRASES = {
    "en": (
        "speak to, speak with, talk to, talk with, through to, connect me to, connect me with, "
        "transfer me to, looking for, calling for, call for, reach, get hold of, get me, give me, "
        "can i have, could i have, may i have, can i get, i need, i want, word with, ask for, is",
        "please, there, available, in today, around, in the office, if possible",
        "this is, my name is, my name's, it's, i'm, i am",
        "from, here, speaking, calling, again",
        "um, uh, er, well, so, oh, okay, yes, yeah, hello, hi, good morning, good afternoon, "
        "good evening, thank you, thanks, sorry, excuse me, could i, can i, may i, could you, "
        "can you, would you, i'd like to, i would like to, i want to, i need to, put me, "
        "i'm trying to, i was wondering, i was hoping to, extension, department, and, about",
    ),
    "ja": (
        "",
        "さん, さま, ぶちょう, かちょう, しゃちょう, せんせい, おねがいします, "
        "おねがいいたします, "
        "おねがいできますか, おねがいしたいのですが, いらっしゃいますか, "
        "いらっしゃいますでしょうか, "
        "いますか, おられますか, につないで, におつなぎ, にかわって",
        "わたくし, わたしわ, こちら",
        "ともうします, ともうしますが, です, ですが, ですけど, でございます, といいます",
        "えーと, えっと, あのー, あの, えー, そのー, もしもし, はい, すみません, すいません, "
        "おそれいりますが, おせわになっております, いつも, こんにちわ, おはようございます, "
        "ください, いただけますか, かぶしきがいしゃ, お, わ, の",
    ),
}
HONORIFICS = ("mr", "mrs", "ms", "miss", "dr", "doctor", "prof", "professor", "sir", "mister")
JAPANESE_HONORIFICS = ("さん", "様", "さま", "殿", "氏", "先生")


def phrases(language: str) -> list[tuple[str, int]]:
    """Return each phrase with its role."""
    listed = enumerate(_PHRASES[language])
    found = [(phrase, role) for role, text in listed for phrase in text.split(", ") if phrase]
    return found + [(word, BEFORE_CALLEE) for word in HONORIFICS if language == "en"]

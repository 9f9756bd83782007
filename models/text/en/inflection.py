"""The forms of an English word: its plural, and for a loose search all its inflections."""

import re

from earmark.models.phones import PHONE_IDS
from earmark.models.text import lexicon
from earmark.models.text.word_frequency import commonness

# Each group is a singular and its plural.
_PLURALS = dict(
    pair.split("/")
    for pair in """
    man/men woman/women child/children foot/feet tooth/teeth goose/geese mouse/mice louse/lice
    ox/oxen penny/pence calf/calves half/halves elf/elves shelf/shelves self/selves wolf/wolves
    leaf/leaves loaf/loaves thief/thieves hoof/hooves scarf/scarves knife/knives life/lives
    wife/wives midwife/midwives housewife/housewives grandchild/grandchildren crisis/crises
    analysis/analyses thesis/theses hypothesis/hypotheses diagnosis/diagnoses oasis/oases
    criterion/criteria phenomenon/phenomena bacterium/bacteria curriculum/curricula
    fungus/fungi cactus/cacti nucleus/nuclei stimulus/stimuli alumnus/alumni larva/larvae
    index/indices appendix/appendices matrix/matrices quiz/quizzes
    """.split()
)
# Each group is a verb and its irregular past forms.
_VERBS = [
    group.split("/")
    for group in """
    arise/arose/arisen awake/awoke/awoken bear/bore/borne beat/beaten become/became
    begin/began/begun bend/bent bind/bound bite/bit/bitten bleed/bled blow/blew/blown
    break/broke/broken breed/bred bring/brought build/built burn/burnt buy/bought catch/caught
    choose/chose/chosen cling/clung come/came creep/crept deal/dealt dig/dug draw/drew/drawn
    dream/dreamt drink/drank/drunk drive/drove/driven eat/ate/eaten fall/fell/fallen feed/fed
    feel/felt fight/fought find/found flee/fled fling/flung fly/flew/flown forbid/forbade/forbidden
    foresee/foresaw/foreseen forget/forgot/forgotten forgive/forgave/forgiven freeze/froze/frozen
    give/gave/given go/went/gone grow/grew/grown hang/hung hear/heard hide/hid/hidden hold/held
    keep/kept kneel/knelt know/knew/known lay/laid lead/led leap/leapt learn/learnt leave/left
    lend/lent lie/lay/lain light/lit lose/lost make/made mean/meant meet/met mislead/misled
    mistake/mistook/mistaken overcome/overcame oversee/oversaw/overseen overtake/overtook/overtaken
    overthrow/overthrew/overthrown pay/paid rebuild/rebuilt repay/repaid ride/rode/ridden
    ring/rang/rung rise/rose/risen run/ran say/said see/saw/seen seek/sought sell/sold send/sent
    shake/shook/shaken shine/shone shoot/shot show/shown shrink/shrank/shrunk sing/sang/sung
    sink/sank/sunk sit/sat sleep/slept slide/slid speak/spoke/spoken speed/sped spend/spent
    spin/spun spring/sprang/sprung stand/stood steal/stole/stolen stick/stuck sting/stung
    strike/struck strive/strove swear/swore/sworn sweep/swept swim/swam/swum swing/swung
    take/took/taken teach/taught tear/tore/torn tell/told think/thought throw/threw/thrown
    tread/trod undergo/underwent/undergone understand/understood undertake/undertook/undertaken
    uphold/upheld wake/woke/woken wear/wore/worn weep/wept win/won withdraw/withdrew/withdrawn
    withhold/withheld write/wrote/written
    """.split()
]
_IRREGULAR = {base: others for base, *others in _VERBS}
_BASES = {other: base for base, *others in (*_VERBS, *_PLURALS.items()) for other in others}
_NOT_INFLECTED = frozenset("news series species evening morning ceiling herring hundred".split())
_SHORT_SYLLABLE = re.compile("(?:^|[^aeiou]|qu)[aeiou][^aeiouwxy]$")
_ENDINGS = {"ies": "y", "ied": "y", "ying": "ie", "es": "", "s": "", "ed": "", "ing": ""}


def irregular_plural(word: str) -> str | None:
    """Return a lower-case word's plural, if that is more than an added sound."""
    return _PLURALS.get(word)


def plurals(word: str) -> list[str]:
    """Return the ways that a lower-case word's plural may be spelt, the likeliest first."""
    if word in _PLURALS:
        return [_PLURALS[word]]
    if re.search("[^aeiou]y$", word):
        return [word[:-1] + "ies", word + "s"]  # The second is a name's: "the Kennedys".
    if word.endswith(("s", "x", "z", "sh")):
        return [word + "es"]
    if word.endswith(("ch", "o")):
        return [word + "es", word + "s"]
    return [word + "s", *[word[:-3] + "men"] * word.endswith("man")]


def _inflected(base: str) -> list[str]:
    stem = base.removesuffix("e")
    stems = [stem]
    if _SHORT_SYLLABLE.search(base):
        # One syllable always doubles its consonant. In a longer word that depends on the stress.
        stems = [base + base[-1], *[base] * (len(re.findall("[aeiouy]+", base)) > 1)]
    past = [re.sub("(?<=[^aeiou])y$", "i", each) + "ed" for each in stems]
    past = [base + "d"] if base.endswith("e") else past
    going = [base[:-2] + "y"] if base.endswith("ie") else [base] if base.endswith("ee") else stems
    with_s = [base + "s"] * (base in _PLURALS or base.endswith(("o", "ch")))
    forms = plurals(base)[:1], with_s, _IRREGULAR.get(base, past), [s + "ing" for s in going]
    return [form for each in forms for form in each if lexicon.look_up(form)]


def _standing(word: str) -> tuple[int, int]:
    """Return a sort key that prefers common, short words, since the lexicon is full of surnames."""
    sounds = bytes(PHONE_IDS[phone] for phone in lexicon.look_up(word)[0])
    return commonness(sounds), -len(word)


def _base(word: str) -> str:
    """Return the word that this one is a form of, which may be itself."""
    bases = [
        base
        for ending, instead in _ENDINGS.items()
        if (stem := word.removesuffix(ending)) != word and re.search("[aeiouy]", stem + instead)
        for base in (stem + instead + "e", stem + instead, stem[:-1])
        if (len(base) > 2 or base in _IRREGULAR) and lexicon.look_up(base)
        if word in _inflected(base)
    ]
    if word in _BASES or word in _NOT_INFLECTED:
        return _BASES.get(word, word)
    unlisted = word if lexicon.look_up(word) else word.removesuffix("s")
    return max(bases, key=_standing, default=unlisted)


def family(word: str) -> list[str]:
    """Return a lower-case word, and then its other forms: rising, rise, rises, rose, risen."""
    base = _base(word.removesuffix("'s"))
    return list(dict.fromkeys(filter(None, [word, base, *_inflected(base)])))

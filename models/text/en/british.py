"""British spellings as the American ones that the lexicon holds."""

import re
from functools import lru_cache

from earmark.models.text import lexicon

_OUR = """
    arb ard arm behavi cand clam clang col demean dol enam endeav fav ferv flav glam harb hon hum
    lab neighb od parl ranc rig rum savi sav splend succ tum val vap vig
"""
_RE = """
    accout calib cent fib goit lit louv lust meag met mit nit och philt reconnoit sab saltpet scept
    sepulch somb spect theat
"""
_DOUBLED_L = """
    barrel bedevil bevel cancel carol cavil channel chisel council counsel cruel cudgel dial
    disembowel dishevel drivel duel enamel equal fuel funnel gambol gravel grovel gruel imperil
    initial jewel kennel label level libel marshal marvel medal model panel parcel pedal pencil
    pummel quarrel ravel revel rival shovel shrivel signal snivel snorkel spiral squirrel stencil
    swivel tassel total towel tranquil trammel trial tunnel weasel wool yodel
"""
# Parts of words, wherever they stand. `^` and `$` are a word's ends.
_PARTS = """
    aemi:emi ^haem:hem paed:ped gynaec:gynec anaesth:anesth ^aesth:esth ^aetio:etio
    ^caes(?=area|ium):ces ^faec:fec archaeo:archeo palaeo:paleo aeval:eval ^aeon:eon ^foet:fet
    ^oes(?=o|tr):es ^oedem:edem rrhoea:rrhea homoeo:homeo ^coeli:celi manoeuvr(e$|e(?=s)):maneuver
    manoeuvr:maneuver (?<=def|off|lic)enc(?=e|ing):ens pretence:pretense practis:practic
    programme(?=s?$):program (?<=..)gramme(?=s?$):gram ^gramme(?=s?$):gram (?<=catal)ogue(?=s?$):og
    (?<=anal)ogue(?=s?$):og cataloguing:cataloging ^baulk:balk ^behov:behoov ^syphon:siphon
    ^waggon:wagon ^calliper:caliper ^groyne:groin worshipp:worship
    (?<=anal|atal|aral|trol|drol|dial|thal)ys(?=e$|ed$|ing$|ers?$):yz sceptic:skeptic sulph:sulf
    mould:mold moult:molt smoulder:smolder plough:plow draught:draft moustach:mustach ^gaol:jail
    ^pyjama:pajama ^tyre(?=s?$):tire ^kerb(?=s?$|side):curb cheque(?=s?$|book):check
    chequer(?=ed|board):checker ^storeys$:stories ^storey$:story ^grey(?=s?$|ing|ed|ish|er|est):gray
    ^cos(?=y$|i(er|est|ly|ness|es)$):coz jewell?ery:jewelry judgement:judgment ^ageing:aging
    ledgement:ledgment artefact:artifact ^yoghurt:yogurt ^mollusc:mollusk ^omelette:omelet
    ^liquorice:licorice ^chilli$:chili ^tonne(?=s?$):ton skilful:skillful wilful:willful
    (?<=enro|ulfi|nsti|isti|thra|appa)l(?=s?$|ment):ll instalment:installment
    (?<=focu|.bia)ss(?=e[ds]$|ing$):s (?<=benefi|.targe)tt(?=ed$|ing$):t
"""
_RULES = [
    (rf"({'|'.join(_OUR.split())})our", r"\1or"),
    (
        rf"(?<!de)({'|'.join(_RE.split())})re(?=s?$|s?(?:piece|fold|board|glass|goer|line|less))",
        r"\1er",
    ),
    (rf"({'|'.join(_RE.split())})r(?=ed$|ing$)", r"\1er"),
    (rf"({'|'.join(_DOUBLED_L.split())})l(?=ed|ing|[eo]r|est|ous|en|ist|i[sz]|ity)", r"\1"),
    *(tuple(part.split(":")) for part in _PARTS.split()),
]
_ISE = re.compile(r"(.{3,})is(e[ds]?|ers?|ing(?:ly)?|abl[ey]|ation(?:s|al(?:ly)?)?|ance|ant|ement)")
# The lexicon's word with a z is another word, or a name.
_NOT_IZE = re.compile(r"(?:.*[aeiou]|.*w|sunr|upr|prom|prem|prec|conc|den|treat|expert|parad)")


def _needed_letters(pattern: str) -> str:
    """Return letters that every match of a rule holds: those outside its groups."""
    outside = re.sub(r"\((?:[^()]|\([^()]*\))*\)|.\?", " ", pattern)
    return max(re.findall("[a-z]+", outside), key=len, default="")


# Few rules can apply to any one word, and compiling all of them would slow every command's start.
_GUARDED_RULES = [(_needed_letters(old), old, new) for old, new in _RULES]


def _with_ize(word: str) -> str:
    parts = _ISE.fullmatch(word)
    if not parts or _NOT_IZE.fullmatch(parts[1]):
        return word
    stem, ending = parts.groups()
    related = (stem + end for end in (f"iz{ending}", "ize", "ized", "izer", "ization"))
    if any(map(lexicon.look_up, related)):
        return f"{stem}iz{ending}"
    # A verb that is newer than the lexicon, such as "weaponise".
    is_verb = ending.startswith("ation") or (
        len(stem) > 4 and any(lexicon.look_up(stem + end) for end in ("", "e", "y", "ism", "ic"))
    )
    return f"{stem}iz{ending}" if is_verb and not lexicon.look_up(word) else word


@lru_cache(1024)
def american(word: str) -> str:
    """Return a lower-case word as Americans spell it. Any other word comes back unchanged."""
    if word.endswith("'s"):
        return american(word[:-2]) + "'s"
    respelt = word
    for letters, old, new in _GUARDED_RULES:
        if letters in respelt:
            respelt = re.sub(old, new, respelt)
    respelt = _with_ize(respelt)
    # If the lexicon has only the British form, the word stays as it is.
    is_lost = respelt != word and lexicon.look_up(word) and not lexicon.look_up(respelt)
    return word if is_lost else respelt

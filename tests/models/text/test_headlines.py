"""English as headlines write it must be listened for as it is read out."""

import re
import time

import numpy as np
import pytest

from earmark.models.phones import BOUNDARY, PHONES
from earmark.models.text import english, lexicon
from earmark.models.text.en import abbreviations, british, units
from earmark.models.text.en.british import american
from earmark.models.text.sorted_table import rows_from
from earmark.search import QueryError
from earmark.search.query.pronunciations import sounds_of
from earmark.search.query.text import parse_query

# Each line is what is typed, and then ways in which it is said.
READINGS = """
76°F | seventy six degrees fahrenheit | seventy six degrees
76 ºF | seventy six degrees fahrenheit
30℃ | thirty degrees celsius | thirty degrees centigrade | thirty celsius
−5°C | minus five degrees celsius
1.5C | one point five degrees celsius | one point five degrees
1° | one degree
51°N | fifty one degrees north
$12bn | twelve billion dollars | twelve billion dollar
$12B | twelve billion dollars
£3m | three million pounds
£1m | one million pounds | a million pounds
€2.5 tn | two point five trillion euros | two and a half trillion euros
$0.5m | half a million dollars
$50k | fifty thousand dollars | fifty grand
€5–10m | five to ten million euros
$5m-$10m | five to ten million dollars | five million to ten million dollars
US$4bn | four billion dollars | four billion u.s. dollars
A$20 | twenty australian dollars
¥300bn | three hundred billion yen
₹500 crore | five hundred crore rupees
20 EUR | twenty euros
15€ | fifteen euros
12bn euros | twelve billion euros
$1 | one dollar | a dollar
$1.50 | a dollar fifty | one dollar and fifty cents
$0.99 | ninety nine cents
£2.50 | two pounds fifty
50p | fifty pence | fifty p
99¢ | ninety nine cents
$80/barrel | eighty dollars a barrel | eighty dollars per barrel
£15/hr | fifteen pounds an hour
3m jobs | three million jobs
100m | one hundred meters | one hundred million
5km | five kilometers | five k
1kg | one kilogram | a kilo
70 mph | seventy miles an hour | seventy miles per hour
90km/h | ninety kilometers an hour | ninety kilometers per hour
40 sq ft | forty square feet
50 m² | fifty square meters
2m³ | two cubic meters
12 lbs | twelve pounds
5µg | five micrograms
3GW | three gigawatts
16GB | sixteen gigabytes | sixteen gigs
6ft 2in | six foot two | six feet two inches
5′11″ | five foot eleven
12st | twelve stone
21st | twenty first
20-30kg | twenty to thirty kilograms
5-10% | five to ten percent | five to ten per cent
between 5-10 | between five and ten
2pc | two percent
0.5% | zero point five percent | point five percent | nought point five percent
25bps | twenty five basis points
5 % | five percent
½ | a half | one half
1½ hours | one and a half hours
1/2 lb | half a pound
2/3 | two thirds
3/4 | three quarters
9/10 | nine out of ten | nine tenths
9/11 | nine eleven
24/7 | twenty four seven
2-0 | two nil | two nothing
1-1 | one all
3:1 | three to one
4x4 | four by four
1,500 | fifteen hundred
500,000 | half a million
10 000 | ten thousand
.5 | point five
Jan. 6 | january sixth | january the sixth | sixth of january | january six
6 Jan | sixth of january | january sixth
on 2nd Sept | on the second of september
March 3-5 | march third to fifth
Oct 2023 | october twenty twenty three
Dec 2023 | december twenty twenty three
2021-01-06 | january sixth twenty twenty one
6/1/2021 | june first twenty twenty one | sixth of january twenty twenty one
1939-45 | nineteen thirty nine to forty five | nineteen thirty nine to nineteen forty five
6pm | six p.m. | six in the evening
6.30 a.m. | six thirty a.m. | half past six
18:45 | eighteen forty five | six forty five p.m. | quarter to seven
9am-5pm | nine a.m. to five p.m.
’80s | eighties
1980s | nineteen eighties | eighties
2000s | two thousands | noughties
AD 79 | a.d. seventy nine
No. 10 | number ten
No10 | number ten
№ 1 | number one
#1 | number one
St. Louis | saint louis
Wall St | wall street
Dr Who | doctor who
Mulholland Dr. | mulholland drive
Lt. Col. North | lieutenant colonel north
Rep. Smith | representative smith
Rev King | reverend king
Ft. Worth | fort worth
Fifth Ave | fifth avenue
govt | government
Man Utd | man united
Ford Motor Co. | ford motor company
Springfield, Ill. | springfield illinois
Roe v. Wade | roe versus wade | roe v wade
Henry V | henry the fifth
henry viii | henry the eighth
Henry VIII's | henry the eighth's
Elizabeth I | elizabeth the first
Charles Ⅲ | charles the third
Charles 3rd | charles the third
Pope Pius XI | pope pius the eleventh
Louis XIV | louis the fourteenth
World War I | world war one | first world war
WWII | world war two | second world war
WW2 | world war two
Title IX | title nine
Article V | article five
Super Bowl LVIII | super bowl fifty eight
Rocky IV | rocky four
Frozen II | frozen two
Grand Theft Auto VI | grand theft auto six
Malcolm X | malcolm x
MI5 | m.i. five
CO₂ | c.o. two
5G | five g
B2B | b two b
Q3 | q three | third quarter
401(k) | four oh one k
bbc.com | bbc dot com
α particle | alpha particle
"""
BRITISH = """
colour:color neighbourhoods:neighborhoods favourite:favorite dishonoured:dishonored centre:center
centred:centered kilometres:kilometers theatregoer:theatergoer manoeuvre:maneuver defence:defense
organise:organize organisation:organization weaponised:weaponized decarbonisation:decarbonization
analyse:analyze paralysed:paralyzed travelling:traveling counsellor:counselor jewellery:jewelry
paediatric:pediatric leukaemia:leukemia anaesthetic:anesthetic foetus:fetus diarrhoea:diarrhea
oestrogen:estrogen programme:program catalogue:catalog sceptical:skeptical sulphur:sulfur
tyres:tires cheque:check plough:plow mouldy:moldy gaol:jail pyjamas:pajamas enrolment:enrollment
labour's:labor's
"""


def sounds(text):
    return [tuple(p for p in phones if p != BOUNDARY) for phones, _ in parse_query(text).variants]


@pytest.mark.parametrize("line", READINGS.strip().splitlines())
def test_a_headline_is_listened_for_as_it_is_read(line):
    typed, *ways = line.split(" | ")
    query = parse_query(typed)
    costs = dict(zip(reversed(sounds(typed)), reversed(query.variants), strict=True))
    for way in ways:
        assert costs.get(sounds(way)[0], ((), 9))[1] <= 0.6, way
    assert not query.guessed


@pytest.mark.parametrize(
    ("typed", "never"),
    [
        ("£3m", "three million dollars"),
        ("1 in 5", "one inch five"),
        ("5 a day", "five amps day"),
        ("1960s", "nineteen sixty seconds"),
        ("5G", "five grams"),
        ("President Xi", "president eleven"),
        ("am I", "am one"),
        ("Jan", "january"),
        ("the sun", "the sunday"),
        ("the mix", "the one thousand nine"),
    ],
)
def test_what_only_looks_like_an_abbreviation_is_left(typed, never):
    assert sounds(never)[0] not in sounds(typed)


@pytest.mark.parametrize("word", ["no.", "sat.", "Miss.", "in", "I", "art.", "civil"])
def test_a_word_that_ends_a_sentence_is_first_of_all_that_word(word):
    assert sounds(word)[0] == english.word_variants(word.lower().strip("."))[0][0]


def test_no_word_in_the_tables_has_to_be_guessed():
    tables = (units.UNITS, units.LETTER_UNITS, units.CURRENCIES, abbreviations.CERTAIN)
    tables += (abbreviations.DOUBTFUL, abbreviations.DOTTED, abbreviations.INITIALS)
    ways = {way for table in tables for each in table.values() for way in each}
    forms = {units.inflected(way, plural=plural) for way in ways for plural in (False, True)}
    words = {word for form in forms for word in form.split()}
    assert [word for word in words if english.is_guessed(word)] == []


@pytest.mark.parametrize("pair", BRITISH.split())
def test_a_british_spelling_is_the_same_query_as_the_american(pair):
    ours, theirs = map(parse_query, pair.split(":"))
    assert (ours.variants, ours.guessed) == (theirs.variants, theirs.guessed)


def test_other_words_keep_their_spelling():
    words = (
        "four hour tour acre ogre filled rise promise precise louise denise caesar shoe analyses"
    )
    assert [american(word) for word in words.split()] == words.split()


def test_own_pronunciations_still_apply_to_abbreviations():
    own = {"km": [("K", "L", "IH", "K", "S")], "st": [("S", "IH", "N")]}
    assert "F AY V | K L IH K S" in parse_query("5 km", own).pronunciations
    assert "S IH N | JH AA N" in parse_query("St John", own).pronunciations


def test_a_respelling_s_syllables_are_not_abbreviations():
    assert sounds_of("pres ton")[0] == ("P", "R", "EH", "Z", "T", "AH", "N")
    assert not any("CH" in phones for phones in sounds_of("mar ee ah"))


def test_any_headline_gives_phones_or_a_query_error():
    parts = "1 0 12 2024 .5 , . / : - $ £ % ° ' \" m k bn ft st s pm am Jan No v X I II sq x ½ # μ"
    random, parts = np.random.default_rng(0), [*parts.split(), " ", " ", " "]
    for _ in range(400):
        text = "".join(random.choice(parts, random.integers(1, 7)))
        try:
            variants = parse_query(text).variants
        except QueryError:
            assert not any(letter.isascii() and letter.isalnum() for letter in text)
            continue
        assert all(phones and set(phones) <= set(PHONES[1:]) for phones, _ in variants), text


@pytest.mark.parametrize("unit", ["1", "1,", "1-", "$1.", "1/", "9:"])
def test_the_longest_query_is_settled_quickly(unit):
    start = time.process_time()
    with pytest.raises(QueryError, match="sounds"):
        parse_query((unit * 200)[:200])
    assert time.process_time() - start < 1


def test_no_spelling_rule_is_skipped_for_a_word_that_it_fits():
    words = "\n".join(row[0] for row in rows_from(lexicon.LEXICON_PATH, ""))
    for letters, old, _ in british._GUARDED_RULES:
        assert all(letters in match[0] for match in re.finditer(old, words, re.MULTILINE))

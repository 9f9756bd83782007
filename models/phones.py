"""The phone set: what the model emits and what queries are turned into."""

PHONE_SET = "en-ja-1"

BLANK = "_"
BOUNDARY = "|"
ENGLISH_VOWELS = tuple("AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW".split())
CONSONANTS = tuple("B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH".split())
JAPANESE_VOWELS = tuple("aiueo")
# The flap, the moraic nasal, the geminate stop and the second half of a long vowel.
JAPANESE_OTHERS = ("r", "nn", "q", ":")

PHONES = (BLANK, BOUNDARY, *ENGLISH_VOWELS, *CONSONANTS, *JAPANESE_VOWELS, *JAPANESE_OTHERS)
PHONE_IDS = {phone: index for index, phone in enumerate(PHONES)}

Phones = tuple[str, ...]

# The English sounds that each Japanese one comes near.
KIN = {
    "a": ("AA", "AH", "AE"),
    "i": ("IY", "IH"),
    "u": ("UW", "UH"),
    "e": ("EH", "EY"),
    "o": ("OW", "AO"),
    "r": ("R", "L", "D"),
    "nn": ("N", "NG", "M"),
}

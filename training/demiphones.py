"""Demiphone targets for a second head: each half of a phone, with the kind of its neighbour.

The head is trained beside the phones' and is not shipped.
"""

from earmark.models.phones import BOUNDARY, PHONE_IDS, PHONES

_KINDS = (
    "IY IH EY EH AE Y i e",
    "AA AH AO AW AY ER OW OY UH UW W a o u :",
    "P B T D K G q",
    "CH JH DH TH F V HH S SH Z ZH",
    "M N NG nn",
    "L R r",
)
_KIND = {PHONE_IDS[p]: kind for kind, members in enumerate(_KINDS, 1) for p in members.split()}
CONTEXTS = len(_KINDS) + 1  # 0 is the edge of the utterance
DEMIPHONES = 2 * CONTEXTS * len(PHONES)


def demiphones(phones: list[int]) -> list[int]:
    spoken = [phone for phone in phones if phone != PHONE_IDS[BOUNDARY]]
    kinds = [0, *(_KIND[phone] for phone in spoken), 0]
    return [
        (2 * phone + half) * CONTEXTS + kinds[index + 2 * half]
        for index, phone in enumerate(spoken)
        for half in (0, 1)
    ]

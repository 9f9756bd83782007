"""Synthetic calls over G.711 with noise, and directories of real names drawn by their frequency."""

import json
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import signal

from bench.sets import Row
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from tests.support.media import write_wav
from training.bulletin import open_jtalk, piper
from training.call_words import census_names, japanese_names
from training.codecs import through_gsm, with_lost_packets
from training.distances import articles

Random = np.random.Generator
SIZES = (200, 2000)
LOSS = 0.03  # of the packets, on a poor line
ENGLISH_VOICES = ("en_US-ljspeech-medium", "en_US-john-medium", "slt", "rms", "awb", "kal16")
_SECOND_JAPANESE_VOICE = "htsvoice-tohoku-f01/tohoku-f01-neutral.htsvoice"
_RARE_SHARE = 0.2  # of Japanese surnames, beside the 2,000 commonest
TELEPHONE_BAND = signal.butter(4, (300, 3400), "bandpass", fs=8000, output="sos")
# As a directory writes each, and as callers say it.
DEPARTMENTS = {
    "en": {
        "Sales": "sales/the sales team",
        "HR": "H R/human resources/personnel",
        "IT": "I T/the I T department/information technology",
        "Support": "support/customer support",
        "Marketing": "marketing",
        "Legal": "legal/the legal department",
        "Shipping": "shipping",
        "R&D": "R and D/research and development",
        "Purchasing": "purchasing",
        "Public Relations": "public relations/P R",
    },
    "ja": {
        "営業部": "営業/営業部",
        "人事部": "人事/人事部",
        "総務部": "総務/総務部",
        "情報システム部": "情報システム部/じょうシス",
        "法務部": "法務部",
        "広報部": "広報/広報部",
        "開発部": "開発/開発部",
        "購買部": "購買部",
        "企画部": "企画/企画部",
        "製造部": "製造部",
    },
}
# Choices are parted by "/". Some of the wordings are ones that the router has no phrase for.
PARTS = {
    "en": {
        "hello": "/Um, /Hello, /Um, hello, /Good morning. /Oh, hi. /Yes, er, /Hi there, ",
        "intro": "this is {me} from {firm}. /my name is {me}. /it's {me} here. /{me} speaking. /"
        "you've got {me} on the line. /this is {me}. ",
        "ask": "Could I speak to {you}, please?/I'd like to talk to {you}./Is {you} there?/"
        "Can you put me through to {you}?/{you}, please./I'm looking for {you}, thanks./"
        "I was hoping to catch {you} about an invoice./Would {you} be free for a moment?",
        "firm": "the bank/Northern Supplies/the garage/head office/Harbour Freight",
        "other": "I have a question about my bill./What time do you close today?/"
        "Could I speak to someone in accounts, please?/I think I have the wrong number.",
    },
    "ja": {
        "hello": "/えーと、/あのー、/もしもし、/お世話になっております。/あ、すみません、/えっと、",
        "intro": "{firm}の{me}と申しますが、/{me}です。/"
        "{firm}の{me}ですけれども、/わたくし、{me}という者ですが、",
        "ask": "{you}さんをお願いします。/{you}様はいらっしゃいますか。/"
        "{you}さん、お願いできますか。/"
        "{you}さんにつないでください。/"
        "{you}さんとお話ししたいのですが。/{you}部長はご在席でしょうか。",
        "firm": "港運送/北星銀行/みどり商事/本社",
        "other": "請求書のことで伺いたいのですが。/今日は何時まで開いていますか。/"
        "経理の方をお願いします。/すみません、間違えました。",
    },
}


def _drawn(random: Random, rows: list[tuple[str, float]], count: int) -> list[str]:
    names, weights = zip(*rows, strict=True)
    return list(random.choice(names, count, p=np.array(weights) / sum(weights)).tolist())


def _surnames_in_the_news(data: Path) -> list[str]:
    import fugashi

    tagger, found = fugashi.Tagger(), set()
    for article in articles(data / "text/ja-wikinews.jsonl.xz", 1500):
        words = tagger(article.replace(" ", ""))
        found |= {word.feature.kana for word in words if word.feature.pos4 == "姓"}
    return sorted(found)


def people(corpora: Path, data: Path, language: str, random: Random) -> list[tuple[str, str]]:
    """Return (given name, surname) pairs: a directory's worth, and then 500 strangers.

    They are drawn from far more names than the router's own lists have.
    """
    names = census_names if language == "en" else japanese_names
    given, surnames = (list(names(corpora, kind).items()) for kind in ("given", "surname"))
    if language == "ja":
        known = dict(surnames)
        rare = [name for name in _surnames_in_the_news(data) if name not in known]
        surnames += [(name, _RARE_SHARE * sum(known.values()) / len(rare)) for name in rare]
    pairs = zip(_drawn(random, given, 3000), _drawn(random, surnames, 3000), strict=True)
    return list(dict.fromkeys(pairs))[: SIZES[-1] + 500]


def over_the_phone(samples: Floats, random: Random) -> Floats:
    """Return 8 kHz audio: the telephone band, noise 15 to 30 dB down, and mu-law's steps."""
    narrow = signal.resample_poly(samples, 1, 2)
    narrow = np.pad(narrow / narrow.std(), (4000, 12_000))
    noise = signal.lfilter([1], [1, -random.uniform(0, 0.9)], random.standard_normal(len(narrow)))
    noisy = signal.sosfilt(
        TELEPHONE_BAND, narrow + noise / noise.std() * 10 ** -random.uniform(0.75, 1.5)
    )
    noisy *= 10 ** -random.uniform(0.1, 1) / np.abs(noisy).max()
    steps = np.round(np.log1p(255 * np.abs(noisy)) / np.log(256) * 127) / 127
    return np.asarray(np.sign(noisy) * np.expm1(steps * np.log(256)) / 255)


def over_a_poor_line(samples: Floats, random: Random) -> Floats:
    """Return a call at 16 kHz as it is after GSM and lost packets."""
    narrow = through_gsm(signal.resample_poly(samples, 1, 2).clip(-1, 1))
    return np.asarray(signal.resample_poly(with_lost_packets(narrow, LOSS, random), 2, 1))


def speak(text: str, language: str, voice_seed: int, corpora: Path) -> Floats:
    """Return 16 kHz speech. The seed chooses the voice, its pitch and its pace."""
    random = np.random.default_rng(voice_seed)
    voice = str(random.choice(ENGLISH_VOICES))
    if language == "ja":
        file = corpora / _SECOND_JAPANESE_VOICE if voice_seed % 2 else None
        samples = open_jtalk(text, random.uniform(0.9, 1.2), random.uniform(-9, 1), file)
    elif "-" in voice:
        samples = piper(text, voice)
    else:
        with tempfile.NamedTemporaryFile(suffix=".wav") as spoken:
            subprocess.run(["flite", "-voice", voice, "-t", text, "-o", spoken.name], check=True)
            samples = read_file(Path(spoken.name))
    # Resampling moves the formants, which makes one voice into several.
    slower = int(random.integers(19, 24) if language == "ja" else random.integers(19, 22))
    return np.asarray(signal.resample_poly(samples, slower, 20))


def _scripts(
    everyone: list[tuple[str, str]], language: str, random: Random, kinds: list[str]
) -> Iterator[Row]:
    def part(name: str) -> str:
        return str(random.choice(PARTS[language][name].split("/")))

    def called(number: int, in_full: bool) -> str:
        given, surname = everyone[number]
        if language == "ja":
            return surname + given * in_full
        if (
            not in_full
            and [name for name, _ in everyone[: SIZES[0]]].count(given) == 1
            and number < SIZES[0]
            and number % 2
        ):
            return given
        return f"{given if in_full else random.choice(['Mr', 'Mrs', 'Doctor'])} {surname}"

    for kind in kinds:
        you, colleague = random.choice(SIZES[0], 2, replace=False).tolist()
        you = int(random.integers(SIZES[-1], len(everyone))) if kind == "stranger" else you
        me = colleague if random.random() < 0.5 else int(random.integers(SIZES[-1], len(everyone)))
        # A surname or given name alone is used only where it names one of the 200.
        namesakes = sum(surname == everyone[you][1] for _, surname in everyone[: SIZES[0]])
        in_full = namesakes > (kind == "callee") or random.random() < (
            0.7 if language == "en" else 0.3
        )
        names = {
            "you": called(you, in_full),
            "me": called(me, language == "en" or random.random() < 0.3),
        }
        ask, intro = (
            part("other" if kind == "nameless" else "ask"),
            part("intro") * (random.random() < 0.6),
        )
        style = random.random()
        text = part("hello") + (
            f"{ask} {intro}" if style < 0.15 and language == "en" else intro + ask
        )
        if style > 0.88 and kind != "nameless":
            text = "{you}" + ("." if language == "en" else str(random.choice(["。", "さん。"])))
        yield {
            "kind": kind,
            "text": text.format(firm=part("firm"), **names),
            "extension": str(1000 + you) if kind == "callee" else None,
            "caller": str(1000 + me) if "{me}" in text and me < SIZES[0] else None,
            "in_part": not in_full,
            "asked": names["you"],
            "full name": called(you, True),
        }


def write_directory(path: Path, names: Iterable[str], departments: Sequence[str] = ("",)) -> Path:
    """The extensions count up from 1000, and people join the departments in turn."""
    rows = (
        f"{name},{1000 + number},{departments[number % len(departments)]}\n"
        for number, name in enumerate(names)
    )
    path.write_text("name,extension,department\n" + "".join(rows), encoding="utf-8")
    return path


def record_calls(
    path: Path, calls: list[Row], language: str, corpora: Path, random: Random
) -> None:
    """Speak each call's text into a file, and list the calls in `path`."""
    for number, call in enumerate(calls):
        call["voice"] = int(random.integers(1 << 30))
        audio = over_the_phone(speak(call["text"], language, call["voice"], corpora), random)
        file = path.with_name(f"{path.stem}-{number}.wav")
        call["file"] = write_wav(file, audio, SAMPLE_RATE // 2).name
    path.write_text(json.dumps(calls, ensure_ascii=False), encoding="utf-8")


def make_calls(
    folder: Path, corpora: Path, data: Path, language: str, seed: int, count: int
) -> list[Row]:
    """Write `count` calls with a callee, a third as many for a stranger, and a sixth for nobody."""
    if not (folder / "calls.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        random = np.random.default_rng(seed)
        everyone = people(corpora, data, language, random)
        names = [" ".join(pair if language == "en" else pair[::-1]) for pair in everyone]
        for size in SIZES:
            write_directory(folder / f"{size}.csv", names[:size], list(DEPARTMENTS[language]))
        kinds = ["callee"] * count + ["stranger"] * (count // 3) + ["nameless"] * (count // 6)
        calls = list(_scripts(everyone, language, random, kinds))
        record_calls(folder / "calls.json", calls, language, corpora, random)
    return list(json.loads((folder / "calls.json").read_text(encoding="utf-8")))

"""Gather transcribed speech, music and noise into one folder that training can map into memory.

Each part is NAME.pcm (16 kHz, 16 bit) and NAME.jsonl (one clip a line), or several such pairs,
named NAME.SOMETHING.pcm and so on.
"""

import argparse
import csv
import gzip
import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats, Ints
from earmark.dsp.decode import read_file
from earmark.dsp.errors import EarmarkError
from earmark.models.phones import BOUNDARY, PHONE_IDS, Phones
from earmark.models.text import g2p, japanese, lexicon
from earmark.models.text.kana import katakana
from training.untranscribed import SOURCES, common_voice_rows, labelled_clips

Source = Iterable[tuple[Path, str]]
MAX_SECONDS = 20
_BRITISH_ACCENTS = re.compile(r"england|\buk\b|wales|welsh|scot|australia|zealand|african", re.I)


@dataclass(frozen=True)
class Clip:
    pcm: Ints
    phones: list[int]

    @property
    def samples(self) -> Floats:
        return self.pcm.astype(np.float32) / 32768


def _shards(folder: Path, name: str) -> Iterator[tuple[Path, list[dict[str, Any]]]]:
    for table in sorted(folder.glob(f"{name}.*jsonl")):
        if rows := [json.loads(line) for line in table.read_bytes().splitlines()]:
            yield table.with_suffix(".pcm"), rows


def load_part(folder: Path, name: str) -> list[Clip]:
    clips = []
    for path, rows in _shards(folder, name):
        pcm = np.memmap(path, np.int16, "r")
        clips += [
            Clip(pcm[row["start"] : row["end"]], [PHONE_IDS[p] for p in row["phones"].split()])
            for row in rows
        ]
    return clips


def transcript_phones(text: str) -> Phones:
    text = unicodedata.normalize("NFKC", text)
    if japanese.is_japanese(text):
        return japanese.sentence_phones(text)
    phones: list[str] = []
    for word in re.findall(r"[a-z][a-z']*", text.lower()):
        known = lexicon.look_up(word)
        phones += [*(known[0] if known else g2p.guess(word)[0][0]), BOUNDARY]
    return (BOUNDARY, *phones) if phones else ()


def trimmed(samples: Floats) -> Floats:
    """Cut long silence from both ends: it costs as much to train on as speech does."""
    hop = SAMPLE_RATE // 50
    power = (samples[: len(samples) // hop * hop].reshape(-1, hop) ** 2).mean(1)
    loud = np.flatnonzero(power >= power.max() * 10**-3.2)
    return samples[max(loud[0] - 10, 0) * hop : (loud[-1] + 12) * hop]


def write_part(folder: Path, name: str, clips: Iterable[tuple[Floats, Phones]]) -> None:
    rows, position = [], 0
    with (folder / f"{name}.pcm").open("wb") as pcm:
        for samples, phones in clips:
            samples = trimmed(samples)
            if not samples.any() or (phones and len(samples) > MAX_SECONDS * SAMPLE_RATE):
                continue
            pcm.write((samples * (30000 / np.abs(samples).max())).astype(np.int16).tobytes())
            row = {"start": position, "end": position + len(samples), "phones": " ".join(phones)}
            rows.append(json.dumps(row))
            position += len(samples)
    # Training may be reading the folder, so the table appears whole, and last.
    (folder / f"{name}.part").write_text("".join(f"{row}\n" for row in rows), encoding="utf-8")
    (folder / f"{name}.part").replace(folder / f"{name}.jsonl")
    print(f"{name}: {len(rows)} clips, {position / SAMPLE_RATE / 3600:.2f} h", flush=True)


def listed(table: Path) -> Iterator[tuple[Path, str]]:
    with table.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
            yield table.parent / row["path"], row["text"]


def librispeech(corpora: Path) -> Iterator[tuple[Path, str]]:
    """Only the named training folders are read, since other copies hold evaluation speakers."""
    found = {}
    for folder in (
        "Voice-Age/LibriSpeech/train-clean-5",
        "LibriSpeechFilesParser/sample_data_libriSpeech/audio",
        "Deep_Speaker-speaker_recognition_system/audio/LibriSpeechSamples/train-clean-100",
    ):
        for transcript in sorted((corpora / folder).rglob("[0-9]*.trans.txt")):
            for line in transcript.read_text().splitlines():
                name, text = line.split(" ", 1)
                if (path := transcript.with_name(f"{name}.flac")).exists():
                    found[name] = path, text
    yield from found.values()


def learners(corpora: Path) -> Iterator[tuple[Path, str]]:
    root = corpora / "speechocean762"
    for split in (root / "train", root / "test"):
        texts, paths, ages, speakers = (
            dict(line.split(None, 1) for line in (split / name).read_text().splitlines())
            for name in ("text", "wav.scp", "spk2age", "utt2spk")
        )
        for key, text in texts.items():
            if int(ages[speakers[key]]) >= 12:
                yield root / paths[key], text


def _checked_volunteers(corpora: Path) -> Iterator[tuple[Path, str, str]]:
    """Yield the file, text and accent of English Common Voice clips that listeners have checked."""
    for folder, clips in (
        ("datasets", "."),
        ("whisper/dataset", "clips"),
        ("18/cv-corpus-18.0-delta-2024-06-14/en", "validated_clips"),
    ):
        for row in common_voice_rows(corpora / folder / "validated.tsv"):
            if (path := corpora / folder / clips / row["path"]).exists():
                yield path, row["sentence"], row["accents"]
    with (corpora / "myrepo/asr/cv-valid-dev.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            yield corpora / "myrepo/asr" / row["filename"], row["text"], row["accent"]


def volunteers(corpora: Path, *, british: bool) -> Iterator[tuple[Path, str]]:
    """Accents of the British kind are scarce, so they are a part that can be weighted up."""
    for path, text, accent in _checked_volunteers(corpora):
        if bool(_BRITISH_ACCENTS.search(accent)) == british:
            yield path, text


def talks(corpora: Path) -> Iterator[tuple[Path, str]]:
    """Excerpts of The People's Speech. A figure has no one reading, so its clip is left out."""
    for path in sorted(corpora.glob("talktome/web/audio/en_*.wav")):
        if not re.search(r"\d", text := path.with_suffix(".txt").read_text(encoding="utf-8")):
            yield path, text


def spellings(corpora: Path) -> Iterator[tuple[Path, str]]:
    """The letter A is written so that it is not taken for the article."""
    ids, texts = (corpora / f"an4/etc/an4_train.{end}" for end in ("fileids", "transcription"))
    for name, line in zip(ids.read_text().split(), texts.read_text().splitlines(), strict=True):
        text = re.sub(r"</?s>|\(.*\)", "", line)
        yield corpora / f"an4/wav/{name}.wav", re.sub(r"\bA\b", "AY", text)


def prompts() -> Iterator[tuple[Path, str]]:
    """From Debian's asterisk-core-sounds-en and asterisk-core-sounds-en-wav."""
    with gzip.open("/usr/share/doc/asterisk-core-sounds-en/core-sounds-en.txt.gz", "rt") as file:
        for name, text in re.findall(r"^([\w/-]+): ([A-Za-z .,'?!-]+)$", file.read(), re.M):
            if " " in text.strip():
                yield Path(f"/usr/share/asterisk/sounds/en_US_f_Allison/{name}.wav"), text


def rooms(corpora: Path) -> Iterator[tuple[Path, str]]:
    for terms in sorted(corpora.glob("Reverb.js/Library/*.attribution.txt")):
        if b"Non-commercial" not in terms.read_bytes():
            yield terms.with_name(terms.name.replace("attribution.txt", "m4a")), ""


def japanese_words(corpora: Path) -> Iterator[tuple[Path, str]]:
    for path in sorted((corpora / "japanese-vocabulary-pronunciation-audio/lib/mp3").glob("*")):
        if reading := re.search("【(.+)】", unicodedata.normalize("NFC", path.stem)):
            yield path, katakana(reading[1])


def wordless(folder: Path, pattern: str) -> Source:
    return ((path, "") for path in sorted(folder.rglob(pattern)))


def beds(corpora: Path) -> Source:
    """Each piece comes whole, and again for each of its channels."""
    pieces = wordless(corpora / "phonograph_albumm_holiznacc0", "*.ogg")
    return (piece for piece in pieces if not re.search(r"_ch\d$", piece[0].stem))


def decoded(source: Source) -> Iterator[tuple[Floats, Phones]]:
    for path, text in source:
        try:
            yield read_file(path), transcript_phones(text)
        except EarmarkError as error:
            print(f"skipped {path}: {error}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds train/en.tsv and so on")
    parser.add_argument("--corpora", type=Path, required=True, help="holds the public corpora")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("parts", nargs="*", help="default: all")
    args = parser.parse_args()
    parts: dict[str, Callable[[], Source]] = {
        "en-other": lambda: listed(args.data / "train/en.tsv"),
        "en-read": lambda: librispeech(args.corpora),
        "en-learners": lambda: learners(args.corpora),
        "en-volunteers": lambda: volunteers(args.corpora, british=False),
        "en-british": lambda: volunteers(args.corpora, british=True),
        "en-talks": lambda: talks(args.corpora),
        "en-spellings": lambda: spellings(args.corpora),
        "en-prompts": prompts,
        "ja-read": lambda: listed(args.data / "train/ja.tsv"),
        "ja-words": lambda: japanese_words(args.corpora),
        "music": lambda: wordless(args.data / "train/music", "*.opus"),
        "music.games": lambda: wordless(args.corpora / "superpowers-asset-packs", "music*/*.ogg"),
        "music.beds": lambda: beds(args.corpora),
        "rooms": lambda: rooms(args.corpora),
        "noise": lambda: wordless(args.corpora / "ESC-10", "*.ogg"),
    }
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.parts or [*parts, *SOURCES]:
        clips = decoded(parts[name]()) if name in parts else labelled_clips(name, args.corpora)
        write_part(args.out, name, clips)


if __name__ == "__main__":
    main()

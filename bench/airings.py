"""Clips of real speech, aired again and read again, as libraries for `bench.repeats`."""

import io
import json
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import cycle, product
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from bench.sets import EvaluationSet
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from earmark.dsp.mixdown import mono_frame
from earmark.models.acoustic.phone_model import FRAME_SECONDS, PhoneModel, shared_model
from earmark.models.acoustic.profiles import PROFILES
from earmark.search import Hit, Library, Recording
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.database import Database
from earmark.search.storage.track import joined
from training.codecs import through_archive

CLIP_SECONDS, PLACES = (2, 4, 8, 12), ("start", "middle", "end")
_CLIPS = 2 * len(CLIP_SECONDS) * len(PLACES)
_EDGE_SECONDS, _PIECE_SECONDS = 0.1, 20
_LIVE_PATIENCE_FRAMES = 75
_HOP, _SEARCH = 160, 80  # in samples, of the change of pace


def through_file(codec: str, container: str, bits_a_second: int, samples: Floats) -> Floats:
    data = io.BytesIO()
    with av.open(data, "w", container) as file:
        stream = file.add_stream(codec, SAMPLE_RATE, layout="mono", bit_rate=bits_a_second)
        file.mux([*stream.encode(mono_frame(samples, position=0)), *stream.encode(None)])
    with av.open(io.BytesIO(data.getvalue())) as file:
        frames = [frame.to_ndarray()[0] for frame in file.decode(audio=0)]
    return np.concatenate(frames, dtype=np.float32)


MP2 = partial(through_file, "mp2", "mp2", 48_000)
AAC = partial(through_file, "aac", "adts", 32_000)
MP3 = partial(through_file, "libmp3lame", "mp3", 24_000)


class Clip(NamedTuple):
    """A stretch of a set's file, cut around a hit."""

    hit: Hit
    start: float
    seconds: int
    place: str  # of the hit


class Labelled(NamedTuple):
    """A hit in an airing, and what it is a hit on."""

    hit: Hit
    airing: str
    clip: int
    offset: float  # of its middle, in seconds into the clip as it was cut
    seconds: int  # of the clip
    is_at_edge: bool


def _levelled(samples: Floats) -> Floats:
    return np.asarray(0.7 * samples / (abs(samples).max() + 1e-6), np.float32)


def paced(samples: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Change the pace by WSOLA, given a rate for each hop of the output.

    Returns the sound, and for each of its hops the second of `samples` that it came from.
    """
    origins = np.cumsum(np.append(0, rates)) * _HOP
    origins = origins[origins < len(samples)].astype(int)
    padded, window = np.pad(samples, (_SEARCH, 4 * _HOP + _SEARCH)), np.hanning(2 * _HOP + 1)[:-1]
    result, taken = np.zeros((len(origins) + 1) * _HOP, np.float32), _SEARCH - _HOP
    for hop, origin in enumerate(origins):
        natural = padded[taken + _HOP :][: 2 * _HOP]
        fits = np.correlate(padded[origin:][: 2 * (_HOP + _SEARCH)], natural)
        taken = origin + int(fits.argmax())
        result[hop * _HOP :][: 2 * _HOP] += window * padded[taken:][: 2 * _HOP]
    return result, origins / SAMPLE_RATE


def _uneven(random: np.random.Generator, hops: int) -> Floats:
    """Each quarter of a second is longer or shorter, by a standard deviation of a tenth."""
    return np.exp(random.normal(0, 0.1, hops // 25 + 1)).repeat(25)


class Route(NamedTuple):
    """How the clips reach a library."""

    codec: Callable[[Floats], Floats]
    is_live: bool = False  # through the archive, with its pauses, and in pieces
    rates: Callable[[np.random.Generator, int], Floats] | None = None


ROUTES = {
    "MP2": Route(MP2),
    "AAC": Route(AAC),
    "MP3": Route(MP3),
    "Opus": Route(MP2, is_live=True),
    "older": Route(AAC, is_live=True),
    "uneven": Route(AAC, rates=_uneven),
    "faster": Route(AAC, rates=lambda _, hops: np.full(hops, 1.04)),
    "spliced": Route(AAC),
}


def hits_in(data: EvaluationSet, library: Library, terms: Sequence[str] = ()) -> list[Hit]:
    return [hit for term in terms or data.terms for hit in library.search(term, limit=200)]


def clips_of(hits: list[Hit], lengths: dict[Path, float]) -> list[Clip]:
    """Return clips that don't overlap, of each length and with a hit at each place."""
    clips, shapes = list[Clip](), cycle(product(CLIP_SECONDS, PLACES))
    seconds, place = next(shapes)
    for hit in map(hits.__getitem__, np.random.default_rng(0).permutation(len(hits))):
        earliest, latest = hit.end + _EDGE_SECONDS - seconds, hit.start - _EDGE_SECONDS
        start = {"start": latest, "middle": (earliest + latest) / 2, "end": earliest}[place]
        is_free = all(
            not -other.seconds - 1 < other.start - start < seconds + 1
            for other in clips
            if other.hit.recording == hit.recording
        )
        is_inside = earliest < latest and 0 <= start <= lengths[hit.recording] - seconds
        if is_free and is_inside and hit.score > 0.8 and len(clips) < _CLIPS:
            clips.append(Clip(hit, start, seconds, place))
            seconds, place = next(shapes)
    return clips


def _cut(samples: Floats, start: float, seconds: float) -> Floats:
    return samples[round(start * SAMPLE_RATE) :][: round(seconds * SAMPLE_RATE)]


def _with_another_saying(clip: Clip, hits: list[Hit], sounds: dict[Path, Floats]) -> Floats | None:
    """Return a clip up to its hit, and from there another saying of the term and what follows."""
    own, lead = clip.hit, clip.hit.start - clip.start
    others = [h for h in hits if h.query == own.query and h != own and h.score > 0.8]
    if lead < 1 or not others:
        return None
    other = _cut(sounds[others[0].recording], others[0].start, own.end - own.start + 1.5)
    return np.concatenate([_cut(sounds[own.recording], clip.start, lead), other])


def store(
    database: Database, samples: Floats, name: str, model: PhoneModel, *, is_live: bool = False
) -> None:
    """Add a sound's track as one file, or as the daemon would, in pieces."""
    patience = _LIVE_PATIENCE_FRAMES if is_live else None
    blocks = np.array_split(samples, len(samples) // SAMPLE_RATE + 1)
    track = joined(list(PhoneDecoder(model, PROFILES["broadcast"], patience).decode(blocks)))
    frames = round(len(samples) / SAMPLE_RATE / FRAME_SECONDS)
    step, last = round(_PIECE_SECONDS / FRAME_SECONDS) if is_live else frames, None
    for first in range(0, frames, step):
        piece = Recording(
            path=Path("/", name, str(first * FRAME_SECONDS)),
            seconds=min(step, frames - first) * FRAME_SECONDS,
            model=model.name,
            language=name[:2],
            follows=last,
        )
        last = database.recordings.save(piece)
        database.tracks.append(last, track.between(first, first + step).shifted(-first))
    database.scan_index.update()


@lru_cache(1)
def _source(data: EvaluationSet) -> tuple[list[Hit], dict[Path, Floats]]:
    with data.library() as library:
        sounds = {each.path: read_file(each.path) for each in library.recordings()}
        return hits_in(data, library), sounds


def _air(data: EvaluationSet, name: str, model: PhoneModel, folder: Path) -> None:
    """Index the clips in a new order, each after other speech, and write down where they lie."""
    route, random = ROUTES[name], np.random.default_rng(list(ROUTES).index(name))
    hits, sounds = _source(data)
    lengths = {path: len(sound) / SAMPLE_RATE for path, sound in sounds.items()}
    clips = clips_of(hits, lengths)
    parts, places = list[Floats](), []
    for number in random.permutation(len(clips)).tolist():
        clip, other = clips[number], list(lengths)[random.integers(len(lengths))]
        sound: Floats | None = _cut(sounds[clip.hit.recording], clip.start, clip.seconds)
        sound = _with_another_saying(clip, hits, sounds) if name == "spliced" else sound
        if sound is None:
            continue
        origins = np.arange(0, len(sound), _HOP) / SAMPLE_RATE
        if route.rates:
            sound, origins = paced(sound, route.rates(random, 2 * len(origins)))
        filler = _cut(sounds[other], random.uniform(0, lengths[other] - 2), random.uniform(1, 2))
        parts += [_levelled(each) * random.uniform(0.4, 1) for each in (filler, sound)]
        place = {"clip": number, "seconds": clip.seconds, "origins": origins.round(3).tolist()}
        # Only the saying that was spliced in is new.
        only = [clip.hit.query, clip.hit.start - clip.start] if name == "spliced" else None
        places.append(place | {"at": sum(map(len, parts[:-1])) / SAMPLE_RATE, "only": only})
    samples = _levelled(route.codec(np.concatenate(parts)))
    samples = through_archive(samples) if route.is_live else samples
    with Database(folder) as database, database.writing():
        store(database, samples, f"{data.name}-{name}", model, is_live=route.is_live)
    (folder / f"{name}.json").write_text(json.dumps(places))


def _labelled(hits: list[Hit], name: str, folder: Path) -> Iterator[Labelled]:
    places = json.loads((folder / f"{name}.json").read_text())
    for hit, place in product(hits, places):
        start = float(hit.recording.name) + hit.start - place["at"]
        length, origins = hit.end - hit.start, place["origins"]
        hop = round((start + length / 2) * SAMPLE_RATE / _HOP)
        is_inside = start > -_EDGE_SECONDS and hop < len(origins)
        if is_inside and (start + length - 2 * _EDGE_SECONDS) * SAMPLE_RATE < len(origins) * _HOP:
            term, lead = place["only"] or (hit.query, start)
            room = min(origins[hop], place["seconds"] - origins[hop]) - length / 2
            if term == hit.query and abs(lead - start) < 0.3:
                yield Labelled(hit, name, place["clip"], origins[hop], place["seconds"], room < 0.4)


def aired(data: EvaluationSet, older: PhoneModel | None) -> tuple[Path, list[Labelled]]:
    """Return a library of a set's airings, and the hits of its terms that lie in the clips."""
    folder = data.work / f"{data.name}-airings-{shared_model().name}"
    names = [name for name in ROUTES if older or name != "older"]
    for name in (name for name in names if not (folder / f"{name}.json").exists()):
        _air(data, name, older if older and name == "older" else shared_model(), folder)
    with Library(folder) as library:
        hits = hits_in(data, library)
    labelled = []
    for name in names:
        own = [hit for hit in hits if hit.recording.parent.name == f"{data.name}-{name}"]
        labelled += _labelled(own, name, folder)
    return folder, labelled

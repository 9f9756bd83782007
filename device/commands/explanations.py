"""What `earmark search --explain` prints."""

import argparse
import shlex
from collections.abc import Iterator
from dataclasses import asdict

from earmark.device.commands.recordings import named_place
from earmark.device.console import NOT_FOUND, OK, clock_time, print_json, printable, say
from earmark.models.phones import JAPANESE_VOWELS
from earmark.models.text.kana import spelt
from earmark.search import Hit, Query
from earmark.search.detection.calibration import CONFIDENT
from earmark.search.export.explain import REACH_SECONDS, Explanation
from earmark.search.internal import InternalLibrary

_NOTABLE_NATS = 1.0

# Above the confident score, because an explanation tries more windows than a search does.
_TEACH_BELOW = (1 + CONFIDENT) / 2


def explanation_of(library: InternalLibrary, hit: Hit, query: Query | None) -> Explanation | None:
    """Without a `query`, the hit's spelling stands for it: a keyed word, or a voice's phones."""
    query = query or library.query(hit.spelling or "")
    return library.explain(query, hit.recording_id, hit.start, hit.end)


def heard_query(phones: str) -> Query:
    """Return a query for the phones, with spaces between them, that a voice was heard as."""
    sounds = tuple(phones.split())
    return Query(
        phones, "en" if set(sounds).isdisjoint(JAPANESE_VOWELS) else "ja", ((sounds, 0.0),)
    )


def lines(found: Explanation) -> Iterator[str]:
    """Yield an explanation as a small table, a line at a time."""
    columns = [
        (
            step.asked or "-",
            step.heard or "-",
            "/".join(step.others) if step.cost >= _NOTABLE_NATS else "",
            f"{step.cost:.1f}" if step.cost >= _NOTABLE_NATS else "",
        )
        for step in found.steps
    ]
    for row, label in enumerate(("asked", "heard", "or", "cost")):
        cells = " ".join(column[row].ljust(max(map(len, column))) for column in columns)
        if cells.strip():
            yield f"      {label:7}{cells}".rstrip()
    yield f"      {'around':7}{found.around}"
    if found.words:
        yield printable(f"      {'words':7}{found.words}")


def explain_place(library: InternalLibrary, query: Query, args: argparse.Namespace) -> int:
    """Print how a query matches at the place that `--at` names. Return the exit status."""
    recording, seconds = named_place(library, *args.at)
    found = library.explain(query, recording.id, seconds)
    if found is None:
        command = f"`earmark reindex --gate off {recording.id}`"
        advice = f"; if there is speech, {command} hears all of it" * (recording.gate != "off")
        say(f"nothing was heard within {REACH_SECONDS:g} s of {clock_time(seconds, 1)}{advice}")
        return NOT_FOUND
    if args.json:
        print_json({"query": query.text, "recording": recording.path} | asdict(found))
        return OK
    print(f"{found.score:4.0%}  {clock_time(found.start, 1):>9}  the nearest match in the track")
    print(*lines(found), sep="\n")
    said = spelt(found.sounds.split()) if query.language == "ja" else found.sounds
    if found.score < _TEACH_BELOW:
        whole = len(found.sounds.split()) >= 0.7 * len(query.variants[0][0])
        said = said if whole else "SOUNDS"
        command = shlex.join(["earmark", "pronounce", query.text, said])
        print(printable(f"If that is how it is said, teach it: {command}"))
    return OK

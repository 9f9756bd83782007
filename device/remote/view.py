"""The state machine as JSON, which is all that a page needs to draw it."""

import time
from typing import Any

from earmark.device.remote.controller import PAGE, Controller
from earmark.device.shapes import hit_json
from earmark.dsp.errors import coded
from earmark.search import Hit
from earmark.search.services.marking import can_be_marked
from earmark.search.services.timeline import Timeline


def _playing(controller: Controller) -> dict[str, Any] | None:
    playhead = controller.playback.playhead
    if playhead is None:
        return None
    recording = playhead.recording
    hits = [] if controller.listed in ("recordings", "live") else controller.items
    chapters = controller.timeline.chapters(recording)
    return {
        "serial": controller.playback.serial,
        "recording_id": recording.id,
        "name": recording.path.name,
        "channel": recording.channel,
        "programme": controller.timeline.title_at(recording, playhead.seconds),
        "started_at": None if recording.day_only else recording.started_at,
        "position": round(playhead.seconds, 2),
        "seconds": max(recording.seconds, playhead.seconds),
        "paused": playhead.paused,
        "stopped": playhead.stop,
        "skipped_seconds": controller.playback.skipped_seconds,
        "utc_offset": time.localtime((recording.started_at or 0) + playhead.seconds).tm_gmtoff,
        "in_player": controller.playback.is_in_player,
        "marks": [h.start for h in hits if isinstance(h, Hit) and h.recording_id == recording.id],
        "chapters": [{"start": chapter.start, "title": chapter.title} for chapter in chapters],
    }


def still_address(timeline: Timeline, hit: Hit) -> str | None:
    """Return where to ask for a hit's still, or None if its recording has no picture."""
    recording = timeline.recording(hit.recording_id)
    if not (recording and timeline.may_have_picture(recording)):
        return None
    return f"/api/still?recording={recording.id}&seconds={(hit.start + hit.end) / 2:.1f}"


def _hit(controller: Controller, hit: Hit) -> dict[str, Any]:
    return hit_json(hit) | {
        "still": still_address(controller.timeline, hit),
        "can_be_marked": can_be_marked(hit),
    }


def view_of(controller: Controller) -> dict[str, Any]:
    """Return the controller's state, with the fields that docs/http.md lists."""
    with controller.changed:
        speller, results = controller.speller, controller.results
        size = len(controller.items) if controller.screen == "menu" else PAGE
        first = controller.cursor // size * size
        spelling = speller.text or results.term
        if controller.searching and speller.presses and not results.partial:
            # Keep the letters that were already chosen, so that the word doesn't flicker.
            spelling = results.term[: len(speller.rough)] + speller.rough[len(results.term) :]
        items = controller.items[first : first + size]
        return {
            "version": controller.version,
            "screen": controller.screen,
            "list": controller.listed,
            "language": speller.language,
            "tapping": speller.tapping,
            "tapped": not controller.searching and speller.was_tapped(results.term),
            "found_alone": results.found_alone,
            "terms": controller.terms if controller.screen == "alerts" else [],
            "keys": speller.presses,
            "spelling": spelling or speller.rough,
            "spoken": bool(controller.request and controller.request.audio is not None),
            "candidates": results.candidates,
            "searching": controller.searching,
            "partial": controller.searching and results.partial,
            "unworded_seconds": results.unworded_seconds,
            "notice": None if controller.searching else results.notice,
            "error": results.error,
            "coded": coded(results.error) if results.error else None,
            "items": [_hit(controller, each) if isinstance(each, Hit) else each for each in items],
            "first": first,
            "cursor": controller.cursor,
            "count": len(controller.items),
            "output": "player" if controller.playback.is_in_player else controller.output(),
            "playing": _playing(controller),
        }

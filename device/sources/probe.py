"""Trying a channel's source for a moment."""

import threading
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earmark.device.clock import Clock
from earmark.device.media import cards
from earmark.device.net.headers import split_headers
from earmark.device.net.http import Client
from earmark.device.net.urls import is_url
from earmark.device.settings import Channel
from earmark.device.sources.feeds import fetched_feed, parsed_feed
from earmark.device.sources.live import LiveStream
from earmark.device.sources.runs import FeedError, Session
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import EarmarkError, Message
from earmark.models.acoustic.language_id import choice_for
from earmark.search.ingest.folders import media_files


class Heard(NamedTuple):
    """What a source gave."""

    text: str
    gb_a_day: float | None = None  # of a broadcast with a picture
    services_note: str | None = None  # of a multiplex


def _level(blocks: Iterator[Floats]) -> str:
    samples = next(blocks)
    while len(samples) < 2 * SAMPLE_RATE:
        samples = np.append(samples, next(blocks))
    peak = float(np.abs(samples - samples.mean()).max())
    if peak < 1e-4:
        raise EarmarkError("source_silent")
    if np.mean(np.abs(samples) > 0.99) > 0.01:
        raise EarmarkError("source_clipping")
    return Message("sound_peaks", db=round(20 * np.log10(peak)))


def _stream(channel: Channel) -> Heard:
    choice = choice_for(channel.track, channel.language or "en", channel.service)
    session = Session(choice, channel.trust, Clock(), threading.Event(), needs_dates=False)
    session.wants_picture = bool(channel.video_days)
    with closing((stream := LiveStream(channel.address, session)).blocks()) as timed:
        level, decoder = _level(block.samples for block in timed), stream.decoder
        assert decoder
        heard = Heard(level, decoder.reader.findings.gb_a_day, decoder.services_note)
    if channel.video_days and heard.gb_a_day is None:
        raise EarmarkError("source_has_no_picture")
    return heard


def _feed(channel: Channel) -> Heard:
    (url, headers), client = split_headers(channel.address), Client(channel.trust)
    with client.sending(url, headers):
        feed = parsed_feed(*fetched_feed(client, url))
    if not feed.episodes:
        raise EarmarkError("feed_without_sound")
    if channel.video_days or channel.service is not None:
        raise EarmarkError("feed_has_no_broadcast")
    return Heard(Message("feed_found", title=feed.title, count=len(feed.episodes)))


def tried(channel: Channel) -> Heard:
    """Listen to a source, or read its feed. Raises only `EarmarkError`, which can be pickled."""
    kind, _, rest = channel.source.partition(":")
    try:
        if kind == "card":
            with closing(cards.capture(rest, threading.Event())) as blocks:
                return Heard(_level(blocks))
        if is_url(channel.source):
            try:
                return _stream(channel)
            except FeedError:
                return _feed(channel)
    except EarmarkError as error:
        raise EarmarkError(error.args[0]) from None
    if rest and not Path(rest).expanduser().exists():
        raise EarmarkError("no_such_place", kind=kind, path=rest)
    if kind == "folder":
        return Heard(
            Message("files_found", count=sum(1 for _ in media_files(Path(rest).expanduser())))
        )
    return Heard(channel.source)

"""Following a playlist of HLS or DASH: each segment once, in order, with the time that it aired."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress

from earmark.device.net.http import CertificateError, Client
from earmark.device.sources import hls_subtitles
from earmark.device.sources.runs import (
    MAX_BACKLOG_SECONDS,
    STALL_SECONDS,
    TUNING_SECONDS,
    Run,
    Session,
)
from earmark.device.sources.segments import Fetcher, MediaPlaylist, Segment
from earmark.dsp.decode import Decoder
from earmark.dsp.demux.elementary import packed_timestamp
from earmark.dsp.demux.links import Link, links_in
from earmark.dsp.demux.parts import Findings
from earmark.dsp.errors import AudioError, Message

FIRST_SEGMENTS = 3  # how far from the end to start, as players do
# A date outside these bounds means a wrong clock, here or there.
MAX_DATE_AGE_SECONDS, MAX_DATE_LEAD_SECONDS = 86_400, 5
_MAX_FAILURES_IN_A_ROW = 3
_POLL_SECONDS = 1.0
_JUMP_SECONDS = 2.0
_MAX_STEP_SECONDS = 1.0
_BLOCK_BYTES = 1 << 17


def _links_of(blocks: Iterator[bytes], findings: Findings) -> Iterator[Link]:
    """Return a segment's links. A segment that is not audio has none, and becomes a gap."""
    with suppress(AudioError):
        yield from links_in(blocks, findings, offset=findings.transport_bytes)


class PlaylistReader:
    """`reloaded` fetches the playlist again."""

    def __init__(
        self,
        playlist: MediaPlaylist,
        reloaded: Callable[[], MediaPlaylist],
        client: Client,
        session: Session,
    ) -> None:
        self._playlist, self._reloaded, self._session = playlist, reloaded, session
        self._fetcher, self._now = Fetcher(client, session), session.clock.monotonic
        self.subtitles: hls_subtitles.Subtitles | None = None
        self._waiting: deque[Segment] = deque()
        self._newest = playlist.segments[-1].number if playlist.segments else None
        self._newest_at = self._now()  # when it was first seen
        self._fetched: tuple[int, bytearray] | None = None
        self._failures = 0
        self._gap_reason: str | None = None
        self._gap_seconds = 0.0

    def _reload(self) -> None:
        self._session.expect(3 * TUNING_SECONDS)
        self._playlist = self._reloaded()
        segments = self._playlist.segments
        if self._newest is not None and segments:
            step = max(segment.step for segment in segments)
            # A cache may serve a playlist that is a little out of date.
            if segments[-1].number < self._newest - FIRST_SEGMENTS * step:
                raise AudioError("playlist_restarted")
            if segments[0].number > self._newest + 1.5 * step:
                raise AudioError("segments_missed")
        if fresh := [s for s in segments if self._newest is None or s.number > self._newest]:
            self._waiting += fresh
            self._newest, self._newest_at = fresh[-1].number, self._now()

    def _await_segment(self, patience_seconds: float, *, promptly: bool = False) -> bool:
        """Reload until the playlist grows. `promptly` polls often, to learn just when it does."""
        newest, deadline = self._newest, self._now() + patience_seconds
        last = self._playlist.segments[-1].seconds if self._playlist.segments else 0.0
        pause = _POLL_SECONDS if promptly else self._newest_at + last - _POLL_SECONDS - self._now()
        while self._newest == newest and not self._playlist.has_ended:
            if self._now() > deadline or not self._session.wait(max(pause, 0)):
                break
            self._reload()
            pause = _POLL_SECONDS if promptly else max(self._playlist.target_seconds / 6, 0.5)
        return self._newest != newest

    def _has_segment(self) -> bool:
        patience = 3 * self._playlist.target_seconds + STALL_SECONDS
        if self._waiting or self._await_segment(patience):
            return not self._session.stop.is_set()
        if self._playlist.has_ended or self._session.stop.is_set():
            return False
        raise AudioError("playlist_stale", seconds=patience)

    def _aired(self, segment: Segment) -> float | None:
        """Return its PROGRAM-DATE-TIME on the monotonic clock, if that can be believed."""
        if segment.aired_at is None:
            return None
        age = self._session.clock.wall() - segment.aired_at
        is_sane = segment.seconds - MAX_DATE_LEAD_SECONDS <= age <= MAX_DATE_AGE_SECONDS
        return self._now() - age if is_sane else None

    def _choose_backlog(self) -> bool:
        """Queue the segments to start with. Returns whether they follow the last one taken."""
        segments, session = self._playlist.segments, self._session
        identities = [segment.identity for segment in segments]
        if session.last_segment in identities:
            self._waiting += segments[identities.index(session.last_segment) + 1 :]
            return True
        if self._playlist.has_ended:
            self._waiting += segments
            return False
        missed = 0.0 if session.heard_until is None else self._now() - session.heard_until
        wanted = min(missed + self._playlist.target_seconds, MAX_BACKLOG_SECONDS)
        for segment in reversed(segments):
            if len(self._waiting) >= FIRST_SEGMENTS and self._backlog_seconds >= wanted:
                break
            self._waiting.appendleft(segment)
        return False

    @property
    def _backlog_seconds(self) -> float:
        return sum(segment.seconds for segment in self._waiting)

    def _first_start(self, *, resumes: bool) -> tuple[float | None, bool, bool]:
        """Return when the backlog began to air, whether the station says so, and whether that is
        where the connection before left off."""
        until, target = self._session.heard_until, self._playlist.target_seconds
        last, backlog = self._waiting[-1], self._backlog_seconds
        if (aired := self._aired(last)) is not None:
            start = self._aired(self._waiting[0]) or aired + last.seconds - backlog
            return start, True, resumes and until is not None and abs(start - until) < _JUMP_SECONDS
        if resumes and until is not None:
            late = self._newest_at - backlog - until
            if late < 1.5 * target or self._playlist.has_ended:
                return until, False, True
        if self._playlist.has_ended:
            return None, False, False
        if self._session.needs_dates:
            # The newest segment may have ended up to one segment ago. The arrival of the next one
            # shows exactly when.
            self._fetched = self._waiting[0].number, self._fetch(self._waiting[0], is_first=True)
            self._await_segment(target, promptly=True)
        return self._newest_at - self._backlog_seconds, False, False

    def runs(self) -> Generator[Run]:
        """Yield a run, and another after each gap."""
        resumes = self._choose_backlog()
        if not self._has_segment():
            return
        start, is_dated, continues = self._first_start(resumes=resumes)
        while self._has_segment():
            if self._gap_reason:
                aired, until = self._aired(self._waiting[0]), self._session.heard_until
                start = None if until is None else until + self._gap_seconds
                start, continues = aired if is_dated and aired else start, False
            findings, run = (
                Findings(),
                Run(Decoder([]), start, is_dated, continues, self._gap_reason),
            )
            self._gap_reason, self._gap_seconds = None, 0.0
            links = self._links(run, findings)
            run.decoder = Decoder(links, self._session.choice, findings, is_live=True)
            yield run

    def _fetch(self, segment: Segment, *, is_first: bool = False) -> bytearray:
        """Fetch a segment, or return nothing on giving up. Caches may get it late, so retry."""
        deadline = self._now() + self._playlist.target_seconds
        while not segment.is_missing:
            try:
                return self._fetcher.fetch(segment)
            except AudioError as error:
                is_refused = isinstance(error, CertificateError)
                if (is_refused and is_first) or self._failures + 1 >= _MAX_FAILURES_IN_A_ROW:
                    raise
                if is_refused or self._now() > deadline or not self._session.wait(_POLL_SECONDS):
                    self._reload()  # If the whole server is away, this raises and nothing is lost.
                    self._gap_reason = Message("segment_missing", reason=error)
                    break
        return bytearray()

    def _links(self, run: Run, findings: Findings) -> Iterator[Link]:
        """End where audio is missing, or the station's clock jumps."""
        while self._has_segment():
            segment, before = self._waiting[0], run.decoder.seconds
            if run.is_dated and run.start is not None and (aired := self._aired(segment)):
                if before and abs(aired - before - run.start) > _JUMP_SECONDS:
                    self._gap_reason = Message("station_times_jump")
                    return
                run.start = aired - before
            if self._fetched and self._fetched[0] == segment.number:
                data, self._fetched = self._fetched[1], None
            else:
                data = self._fetch(segment, is_first=self._session.last_segment is None)
            self._waiting.popleft()
            if self.subtitles and findings.captions:
                if (timestamp := packed_timestamp(data)) is not None:
                    findings.captions.set_clock(before, timestamp)
                self.subtitles.keep_up(
                    segment.seconds, self._backlog_seconds, findings.captions.add
                )
            blocks = (bytes(data[i : i + _BLOCK_BYTES]) for i in range(0, len(data), _BLOCK_BYTES))
            for index, link in enumerate(_links_of(blocks, findings)):
                link.continues = not (index or segment.follows_break)
                link.max_step_seconds = _MAX_STEP_SECONDS if link.continues else 0.0
                yield link
            heard = run.decoder.seconds - before
            if heard and segment.seconds - heard < _JUMP_SECONDS:
                self._failures, self._session.last_segment = 0, segment.identity
                continue
            self._failures, self._session.last_segment = self._failures + 1, None
            why = run.decoder.why_silent if data else Message("marked_gap")
            self._gap_reason = self._gap_reason or Message("segment_lacks_audio", reason=why)
            if self._failures >= _MAX_FAILURES_IN_A_ROW and not segment.is_missing:
                raise AudioError(self._gap_reason)
            if run.decoder.seconds:
                self._gap_seconds = segment.seconds - heard
                return
            # Nothing has been heard yet, so this run simply starts later.
            run.start = None if run.start is None else run.start + segment.seconds
            run.gap_reason, run.continues, self._gap_reason = self._gap_reason, False, None

"""Streams that FFmpeg fetches: UDP, TCP, RTP and RTSP."""

from collections.abc import Generator, Iterator
from itertools import chain

import av
from av.container import InputContainer

from earmark.device.net.http import HttpError
from earmark.device.sources.runs import (
    STALL_SECONDS,
    TUNING_SECONDS,
    AudioWatchdog,
    Run,
    Session,
    run_of,
)
from earmark.dsp.containers import open_container
from earmark.dsp.decode import Decoder
from earmark.dsp.demux.links import QUICK_START, Link
from earmark.dsp.errors import AudioError, Message, joined, recognised

_OPTIONS = {
    "protocol_whitelist": "tcp,udp,rtp,rtsp",
    "overrun_nonfatal": "1",
    "buffer_size": "2000000",
}
_RAW = {"raw_packet_size": "65536"}
_RTP_TRANSPORT_STREAM = 33
_ADVICE = {
    "401": Message("check_password"),
    "403": Message("check_rights"),
    "5XX": Message("all_tuners_busy"),
}


def _unreadable(url: str, error: av.FFmpegError) -> AudioError:
    # The error's own text would quote the URL, password and all.
    cause = Message("no_answer") if isinstance(error, av.error.ExitError) else str(error.strerror)
    advice = (text for code, text in _ADVICE.items() if code in cause)
    return HttpError(url, joined([recognised(cause), *advice]))


def _open(url: str, session: Session, *, raw: bool) -> InputContainer:
    patience = STALL_SECONDS if raw else TUNING_SECONDS
    session.expect(2 * patience)
    options = _OPTIONS | (_RAW if raw else QUICK_START)
    try:
        return open_container(url, options, "data" if raw else None, (patience, STALL_SECONDS))
    except av.FFmpegError as error:
        raise _unreadable(url, error) from None


def _received(url: str, container: InputContainer) -> Iterator[bytes]:
    try:
        yield from (bytes(packet) for packet in container.demux() if packet.size)
    except av.FFmpegError as error:
        raise _unreadable(url, error) from None


def _is_transport_stream(datagram: bytes) -> bool:
    return len(datagram) > 12 and datagram[1] & 0x7F == _RTP_TRANSPORT_STREAM


def rtp_payload(datagram: bytes) -> bytes:
    """RFC 3550, section 5.1."""
    start = 12 + 4 * (datagram[0] & 0x0F)
    if datagram[0] & 0x10:
        start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
    return datagram[start : len(datagram) - (datagram[-1] if datagram[0] & 0x20 else 0)]


def runs(url: str, session: Session) -> Generator[Run]:
    """Bytes are taken raw where they can be, so that changes of format can be followed."""
    watchdog = AudioWatchdog(session)
    if not url.startswith("rtsp"):
        with _open(url, session, raw=True) as container:
            blocks = _received(url, container)
            if not url.startswith("rtp"):
                yield run_of(blocks, session, watchdog)
                return
            if _is_transport_stream(first := next(blocks, b"")):
                datagrams = filter(_is_transport_stream, chain([first], blocks))
                yield run_of(map(rtp_payload, datagrams), session, watchdog)
                return
    with _open(url, session, raw=False) as container:
        link = Link(container)
        link.on_packet = watchdog
        watchdog.decoder = Decoder([link], session.choice, is_live=True)
        yield Run(watchdog.decoder)

"""Streams that FFmpeg fetches: UDP, TCP, RTP, RTSP and SAT>IP."""

import time
from collections.abc import Generator, Iterator, Mapping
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
    "protocol_whitelist": "tcp,udp,rtp,rtsp,satip",
    "overrun_nonfatal": "1",
    "buffer_size": "2000000",
}
_RAW = {"raw_packet_size": "65536"}
_RTP_TRANSPORT_STREAM = 33
_UDP_PATIENCE_SECONDS = 8
_MAX_GATHERED, _GATHERING_SECONDS = 100, 0.1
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


def _for_rtsp(url: str, user_agent: str | None) -> tuple[str, dict[str, str]]:
    """Return the address as FFmpeg takes it, and the options that it would not read from there."""
    start, _, query = url.partition("?")
    pairs = [each.partition("=") for each in filter(None, query.split("&"))]
    options = {name: value for name, _, value in pairs if name == "rtsp_transport"}
    # Only with a timeout does FFmpeg notice that nothing comes over UDP, and try TCP.
    options |= {
        "timeout": str(_UDP_PATIENCE_SECONDS * 10**6),
        "user_agent": user_agent or "Earmark",
    }
    if {"freq", "msys"} <= {name for name, _, _ in pairs}:  # A tuner lists itself under rtsp.
        start = start.replace("rtsp:", "satip:", 1)
    query = "&".join("".join(pair) for pair in pairs if pair[0] != "rtsp_transport")
    return f"{start}?{query}" if query else start, options


def _open(url: str, session: Session, more: Mapping[str, str], *, raw: bool) -> InputContainer:
    patience = STALL_SECONDS if raw else TUNING_SECONDS
    session.expect(2 * patience)
    options = {**_OPTIONS, **(_RAW if raw else QUICK_START), **more}
    try:
        return open_container(url, options, "data" if raw else None, (patience, STALL_SECONDS))
    except av.FFmpegError as error:
        raise _unreadable(url, error) from None


def _received(url: str, container: InputContainer) -> Iterator[bytes]:
    try:
        yield from (bytes(packet) for packet in container.demux() if packet.size)
    except av.FFmpegError as error:
        raise _unreadable(url, error) from None


def gathered(datagrams: Iterator[bytes]) -> Iterator[bytes]:
    """Join datagrams into blocks, since each block costs the same to handle, whatever its size."""
    held, due = list[bytes](), 0.0
    try:
        for datagram in datagrams:
            held.append(datagram)
            if len(held) == _MAX_GATHERED or time.monotonic() >= due:
                yield b"".join(held)
                held, due = [], time.monotonic() + _GATHERING_SECONDS
    except AudioError:
        yield from [b"".join(held)] * bool(held)
        raise
    yield from [b"".join(held)] * bool(held)


def _is_transport_stream(datagram: bytes) -> bool:
    return len(datagram) > 12 and datagram[1] & 0x7F == _RTP_TRANSPORT_STREAM


def rtp_payload(datagram: bytes) -> bytes:
    """RFC 3550, section 5.1."""
    start = 12 + 4 * (datagram[0] & 0x0F)
    if datagram[0] & 0x10:
        start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
    return datagram[start : len(datagram) - (datagram[-1] if datagram[0] & 0x20 else 0)]


def runs(url: str, session: Session, user_agent: str | None = None) -> Generator[Run]:
    """Bytes are taken raw where they can be, so that changes of format can be followed."""
    watchdog, options = AudioWatchdog(session), dict[str, str]()
    if url.startswith(("rtsp", "satip")):
        url, options = _for_rtsp(url, user_agent)
    else:
        with _open(url, session, options, raw=True) as container:
            blocks = _received(url, container)
            if not url.startswith("rtp"):
                yield run_of(gathered(blocks), session, watchdog)
                return
            if _is_transport_stream(first := next(blocks, b"")):
                datagrams = filter(_is_transport_stream, chain([first], blocks))
                yield run_of(gathered(map(rtp_payload, datagrams)), session, watchdog)
                return
    with _open(url, session, options, raw=False) as container:
        link = Link(container)
        link.on_packet = watchdog
        watchdog.decoder = Decoder([link], session.choice, is_live=True)
        yield Run(watchdog.decoder)

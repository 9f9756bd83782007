"""Recording a DASH stream, static or live."""

from collections.abc import Callable, Generator
from contextlib import suppress
from email.utils import parsedate_to_datetime

from earmark.device.net.http import Client, Response
from earmark.device.sources import playlists
from earmark.device.sources.following import PlaylistReader
from earmark.device.sources.manifests import Manifest
from earmark.device.sources.runs import TUNING_SECONDS, Run, Session
from earmark.device.sources.segments import MediaPlaylist
from earmark.device.worker import log

_MAX_CLOCK_ERROR_SECONDS = 5


def _now(response: Response, session: Session) -> float:
    """Return the server's time. A live manifest may name segments by it, and ours may be wrong."""
    ours = session.clock.wall()
    with suppress(ValueError):
        date, age = response.headers.get("Date", ""), response.headers.get("Age", 0)
        theirs = parsedate_to_datetime(date).timestamp() + int(age)
        return ours if abs(theirs - ours) < _MAX_CLOCK_ERROR_SECONDS else theirs
    return ours


def runs(
    text: str,
    response: Response,
    client: Client,
    session: Session,
    runs_of_file: Callable[[str], Generator[Run]],
) -> Generator[Run]:
    """`text` is the manifest that came with `response`."""
    manifest, asked = Manifest(text, response.url), session.choice
    if manifest.has_subtitles:
        log.info("a DASH stream has subtitles, which are not read; its sound is recorded")

    def reloaded() -> MediaPlaylist:
        nonlocal manifest
        data, reply = client.download(manifest.next_url, TUNING_SECONDS, playlists.MAX_BYTES)
        manifest = Manifest(playlists.decoded(bytes(data)), reply.url)
        return manifest.playlist(asked, _now(reply, session))

    with session.track_taken(manifest.has_tracks):
        if address := manifest.whole_file(asked):
            yield from runs_of_file(address)
        else:
            first = manifest.playlist(asked, _now(response, session))
            yield from PlaylistReader(first, reloaded, client, session).runs()

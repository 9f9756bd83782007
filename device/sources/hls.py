"""Recording an HLS stream: choosing among its variants, and following one."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from itertools import islice
from urllib.parse import urljoin

from earmark.device.net.http import Client, HttpError
from earmark.device.sources import hls_subtitles, variants
from earmark.device.sources.following import PlaylistReader
from earmark.device.sources.runs import TUNING_SECONDS, Run, Session
from earmark.device.sources.segments import Fetcher, fetched_playlist, media_playlist, parsed
from earmark.device.sources.variables import substituted
from earmark.dsp.errors import Message

_MAX_VARIANTS_TRIED = 4


def runs(text: str, url: str, client: Client, session: Session) -> Generator[Run]:
    """`text` is the playlist at `url`, which may list variants or segments."""
    text, variables = substituted(text, url, {})
    playlist, fetched = parsed(text, url), partial(fetched_playlist, client, variables)
    if not playlist.is_variant:
        reloaded = partial(fetched, url, TUNING_SECONDS)
        yield from PlaylistReader(media_playlist(playlist, url), reloaded, client, session).runs()
        return
    errors, asked = [], session.choice
    ranked = variants.ranked(playlist, asked, with_picture=session.wants_picture)
    for address, took_stream in islice(ranked, _MAX_VARIANTS_TRIED):
        reloaded = partial(fetched, urljoin(url, address), TUNING_SECONDS)
        session.expect(3 * TUNING_SECONDS)
        try:
            reader = PlaylistReader(reloaded(), reloaded, client, session)
        except HttpError as error:
            errors.append(error)
            continue
        if subtitles := hls_subtitles.address_in(playlist, asked.language):
            fetcher = Fetcher(client, replace(session, expect=bool))
            reader.subtitles = hls_subtitles.Subtitles(
                partial(fetched, urljoin(url, subtitles)), fetcher
            )
        with session.track_taken(took_stream):
            yield from reader.runs()
        return
    raise errors[0] if errors else HttpError(url, Message("no_variant"))

"""A podcast's host on loopback, whose episodes are cuts of the bulletin."""

import re
from contextlib import contextmanager
from email.utils import formatdate
from html import escape

from earmark.device.demo import BULLETIN
from tests.device.box import NOON
from tests.media import ffmpeg
from tests.rigs import web_server


class Host:
    """`titles` are the episodes', the oldest first. A path in `breaks` is cut short once."""

    def __init__(self, folder, titles):
        self.folder, self.titles, self.breaks, self.asked = folder, list(titles), set(), []

    def sound(self, number):
        if not (path := self.folder / f"episode-{number}.mp3").exists():
            ffmpeg("-ss", 19 - number, "-i", BULLETIN, "-t", 8 + number, path)
        return path.read_bytes()

    def feed(self):
        items = "".join(
            f"<item><title>{escape(title)}</title><guid isPermaLink='false'>e{n}</guid>"
            f"<pubDate>{formatdate(NOON + n * 86_400)}</pubDate>"
            f"<enclosure url='/{n}.mp3?visit={len(self.asked)}' type='audio/mpeg'/></item>"
            for n, title in enumerate(self.titles)
        )
        return f"<rss version='2.0'><channel><title>Harbour</title>{items}</channel></rss>".encode()

    def answer(self, handler):
        path, asked = handler.path.partition("?")[0], handler.headers["Range"]
        self.asked.append((path, asked))
        if not (number := re.fullmatch(r"/(\d+)\.mp3", path)):
            return handler.reply(self.feed())
        data, start = self.sound(int(number[1])), int(asked[6:-1]) if asked else 0
        handler.send_response(206 if asked else 200)
        handler.send_header("Content-Length", len(data) - start)
        if asked:
            handler.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        handler.end_headers()
        handler.wfile.write(data[start : 10_000 if path in self.breaks else None])
        return self.breaks.discard(path)


@contextmanager
def podcast(folder, *titles):
    host = Host(folder, titles)
    with web_server(host.answer) as server:
        host.url = f"http://{server.address}/feed"
        yield host

"""The real web server on a library, in this process and with no daemon around it."""

import threading
import time
from contextlib import contextmanager
from functools import partial

from earmark.device.remote.controller import Controller
from earmark.device.settings import Settings
from earmark.device.web.api import Api
from earmark.device.web.server import Server
from earmark.search.handle import LibraryHandle


def _health():
    empty = {"screen": None, "calls_port": None, "words": None, "pieces_to_index": 0, "reloads": 0}
    return {"healthy": True, "sources": [], "problems": []} | empty


@contextmanager
def serving(folder, token=None):
    with LibraryHandle(folder) as library:
        controller = Controller(library, "en", 3, time.monotonic)
        api = Api(controller, partial(LibraryHandle, folder), _health, Settings)
        with Server("127.0.0.1", 0, token, api) as server:
            threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
            try:
                yield server
            finally:
                server.shutdown()

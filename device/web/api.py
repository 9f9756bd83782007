"""What the routes work with: the TV screen's controller, the daemon, and the library."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal, get_args

from earmark.device.part import Report
from earmark.device.remote.controller import Controller
from earmark.device.settings import Settings
from earmark.device.web.downloads import Downloads
from earmark.device.web.stills import Stills
from earmark.dsp.arrays import Floats
from earmark.search.handle import LibraryHandle
from earmark.search.query.by_example import SpokenQuery
from earmark.search.query.dictation import Dictate

if TYPE_CHECKING:
    from earmark.search.routing.router import Router

# Requests of one kind run one at a time, which limits their memory. No kind waits for another.
Work = Literal["reading", "searching", "playing", "changing"]


class Api:
    """`library` opens a connection, and `settings` returns those in use."""

    def __init__(
        self,
        controller: Controller,
        library: Callable[[], LibraryHandle],
        health: Callable[[], Report],
        settings: Callable[[], Settings],
        dictate: Dictate | None = None,
        router: Callable[[], "Router | None"] = lambda: None,
    ) -> None:
        self.dictate, self.router = dictate, router
        self.spoken_turns: OrderedDict[str, Floats] = OrderedDict()  # the latest, of test calls
        self.controller, self.health, self.settings = controller, health, settings
        self.stills, self.downloads = Stills(), Downloads()
        self.pictures, self.trying = Downloads(), threading.Lock()  # `trying` is held for a source
        self.spoken: OrderedDict[str, SpokenQuery] = OrderedDict()  # the latest, by their phones
        self._open, self._libraries = library, dict[Work, LibraryHandle]()
        self._turns = {work: threading.Lock() for work in get_args(Work)}

    @contextmanager
    def library(self, work: Work = "reading") -> Iterator[LibraryHandle]:
        """Wait for a turn at the connection for one kind of work."""
        with self._turns[work]:
            if work not in self._libraries:
                self._libraries[work] = self._open()
            yield self._libraries[work]

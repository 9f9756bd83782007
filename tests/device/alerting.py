"""The daemon's watch list on a recorded library, a step at a time, under a fake clock."""

import threading
from contextlib import closing, contextmanager

from earmark.device.daemon.alerting.alerts import Alerts
from earmark.device.daemon.confirmation import ANSWER_SECONDS, Confirmation
from earmark.device.daemon.watching import Watching
from earmark.device.part import Part
from earmark.device.whisper_service import WhisperService
from earmark.search.handle import LibraryHandle
from tests.support.running import until


class Listener:
    def __init__(self, library, settings, now):
        self.library, self.now, self.whisper = library, now, WhisperService()
        self.are_words_coming = False
        self.orders = Watching(library.folder).orders(settings)
        self.alerts = Alerts(
            lambda: self.orders.watches,
            library,
            threading.Event(),
            settings=lambda: settings,
            now=lambda: self.now,
            confirmation=Confirmation(
                library,
                lambda: settings.words.model,
                self.whisper,
                lambda: self.now,
                lambda: self.are_words_coming,
            ),
        )

    @property
    def problem(self):
        return self.alerts.worker.trouble.problem

    def spot(self):
        for recording in self.library.recordings.all():
            self.library.watch_list.spot(self.orders.watched, recording, 0.0, more=False)

    def step(self):
        self.alerts.send_next(self.alerts.worker)
        return self.alerts.all_sent()

    def send_all(self):
        until(self.step, ANSWER_SECONDS)


@contextmanager
def running(service, is_started=True):
    with closing(service.added_to(Part())) as part:
        if is_started:
            part.workers[0].start()
        yield service


@contextmanager
def listener(folder, settings, now=0.0, *, has_whisper=True):
    with LibraryHandle(folder) as library:
        listening = Listener(library, settings, now)
        with closing(listening.alerts), running(listening.whisper, has_whisper):
            yield listening

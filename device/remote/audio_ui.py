"""A box with no screen: it says where the user is, and plays hits through the sound card."""

from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import chain
from typing import Any

from earmark.device.media import cards
from earmark.device.media.tts import synthesise
from earmark.device.remote.controller import Controller
from earmark.device.remote.view import view_of
from earmark.device.worker import Worker
from earmark.dsp.arrays import Floats
from earmark.search.handle import LibraryHandle

_PROMPTS = {
    "spell": (
        "Spell a word, with one press for each letter. Then press hash.",
        "ひともじに ひとおしで ことばを いれて、シャープを おしてください。",
    ),
    "tap": (
        "Spell a word, tapping through the letters. Then press hash.",
        "トグルにゅうりょくで ことばを いれて、シャープを おしてください。",
    ),
    "menu": (
        "1, searches. 2, recordings. 3, watch list. 4, spelling mode. 5, language. 6, speak. "
        "7, listen live.",
        "いち、りれき。に、ろくおん。さん、ウォッチリスト。よん、にゅうりょく。ご、げんご。ろく、おんせい。"
        "なな、ライブ。",
    ),
    "hits": ("{count} found. Press 1 to play.", "{count} けん。いちで さいせい。"),
    "end": ("The recording ends here.", "ろくおんは ここまでです。"),
    "gap": ("Some time was not recorded.", "ろくおんの ない ところを とばします。"),
    "wrong": ("Marked as wrong.", "まちがいに しました。"),
    "right": ("Marked as right.", "せいかいに しました。"),
    "empty": ("There are none.", "ありません。"),
    "not_found": ("Not found.", "みつかりません。"),
    "too_short": ("That is too short to be sure.", "みじかすぎます。"),
    "nothing_heard": ("I heard nothing.", "きこえませんでした。"),
    "error": ("Something went wrong.", "エラーです。"),
}


def _item_words(item: str | dict[str, Any], language: str) -> str:
    if isinstance(item, str):
        return item
    moment = datetime.fromisoformat(item["said_at"]) if item["said_at"] else None
    has_time = not item["day_only"]
    if language == "ja":
        time = f" {moment.hour} じ {moment.minute} ふん" if moment and has_time else ""
        return f"{moment.day} にち{time}" if moment else ""
    when = moment.strftime("%A %H:%M" if has_time else "%A") if moment else None
    return ", ".join(filter(None, [item["programme"] or item["channel"], when]))


def prompt_for(view: dict[str, Any]) -> str:
    """Return what to say for a state from `view_of`, or "" for nothing."""
    screen, language = view["screen"], view["language"]

    def words(name: str) -> str:
        return _PROMPTS[name][language == "ja"].format(count=view["count"])

    if screen == "play" and view["playing"] and view["playing"]["stopped"] == "end":
        return words("end")
    if view["searching"] or screen in ("play", "listen"):
        return ""
    if screen == "spell":
        return str(view["spelling"] or words("tap" if view["tapping"] else "spell"))
    if screen == "menu":
        return words("menu")
    if (
        screen == "hits"
        and view["notice"]
        and not (view["notice"] == "too_short" and view["count"])
    ):
        return f"{view['spelling']}. {words(view['notice'])}"
    items = (f"{n}, {_item_words(item, language)}." for n, item in enumerate(view["items"], 1))
    heading = (
        f"{view['spelling']}. {words('hits')}" if screen == "hits" and not view["first"] else ""
    )
    chosen = view["items"][view["cursor"] - view["first"]] if view["items"] else None
    if isinstance(chosen, dict) and chosen["verdict"]:
        heading = f"{view['cursor'] - view['first'] + 1}. {words(chosen['verdict'])} {heading}"
    return f"{heading} {' '.join(items)}" if view["items"] else words("empty")


class AudioUi:
    """Follows the controller, and speaks or plays while `is_wanted` returns true."""

    def __init__(
        self,
        controller: Controller,
        library: LibraryHandle,
        card: str,
        is_wanted: Callable[[], bool],
    ) -> None:
        self._controller, self._timeline = controller, library.timeline
        self._card, self._is_wanted = card, is_wanted
        self._seen = controller.version
        self._serial, self._place = controller.playback.serial, controller.playback.place

    def step(self, worker: Worker) -> float:
        """Wait for a change, and speak or play it. Return the seconds to rest."""
        controller = self._controller
        with controller.changed:
            controller.follow_playback()
            if not controller.changed.wait_for(lambda: controller.version != self._seen, 0.5):
                return 0
            self._seen, self._serial = controller.version, controller.playback.serial
            view, playhead = view_of(controller), controller.playback.playhead
        if not self._is_wanted():
            return 0
        if playhead and not (playhead.paused or view["playing"]["in_player"]):
            blocks = self._timeline.audio_from(playhead.recording, playhead.seconds)
            if view["playing"]["skipped_seconds"] and self._place != controller.playback.place:
                said = synthesise(_PROMPTS["gap"][view["language"] == "ja"], view["language"])
                blocks = chain([said], blocks)
            self._place = controller.playback.place
            self._play(blocks, lambda: controller.playback.serial != self._serial, worker)
            if playhead.recording.growing and controller.playback.serial == self._serial:
                self._seen = -1  # More has been recorded meanwhile, so it plays on.
                return 0.2
        elif text := prompt_for(view):
            blocks = iter([synthesise(text, view["language"])])
            self._play(blocks, lambda: controller.version != self._seen, worker)
        return 0

    def _play(self, blocks: Iterable[Floats], outdated: Callable[[], bool], worker: Worker) -> None:
        def should_stop() -> bool:
            worker.beat()
            return outdated() or worker.stop.is_set()

        cards.play(blocks, self._card, should_stop)

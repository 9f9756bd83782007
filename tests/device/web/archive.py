"""A small archive with some of everything that the browsing page shows."""

import shutil

from earmark.device.demo import BULLETIN
from earmark.search.types import Programme
from tests.captions import lines_of, sub_rip
from tests.device.box import NOON, Box
from tests.media import JAPANESE, RATE

DAY = 86_400
TITLE = "<img src=x onerror=alert(1)> News"
UTC = {"TZ": "UTC"}


def fill(folder, speech):
    """The bulletin airs on 1 March, as pieces with a gap at 0:27, and on 3 March as a file.

    The guide starts a second programme at 0:16. The Japanese bulletin has no date.
    """
    box = Box(folder / "library")
    box.hear(speech[: int(26.7 * RATE)])
    box.close()
    box.now += 20
    box.hear(speech[int(26.7 * RATE) :])
    box.close()
    with box.library as library:
        starts = [NOON - 600, NOON + 16, NOON + 600]
        library._handle.schedule.save_guide(
            [Programme("tv", *starts[:2], "Midday"), Programme("tv", *starts[1:], "Outlook")]
        )
        file = shutil.copy(BULLETIN, folder)
        (folder / "bulletin.srt").write_text(sub_rip(lines_of()))
        library.index(file, channel="Harbour FM", title=TITLE, started_at=NOON + 2 * DAY)
        library.index(JAPANESE, language="ja")

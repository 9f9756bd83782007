"""How many days of sound the disk holds, with some settings."""

from pathlib import Path

from earmark.device.hours import share_of_week
from earmark.device.settings import Settings
from earmark.dsp.ogg import BITS_A_SECOND
from earmark.search.storage.episodes import episodes_folder


def days_in(size: float, settings: Settings, folder: Path) -> float:
    """Return how long the live channels take to fill some bytes. With no channel, one is assumed.

    Podcasts are not counted. Nor are pictures, since they are deleted before any sound.
    """
    own = (each for each in settings.channel if not (each.is_folder or each.paused))
    live = [each for each in own if not episodes_folder(folder, each.name).exists()]
    channels = sum(share_of_week(each.hours) if each.hours else 1 for each in live) or 1
    return max(size, 0) * 8 / BITS_A_SECOND / 86_400 / channels

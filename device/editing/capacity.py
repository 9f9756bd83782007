"""How many days of sound the disk holds, with some settings."""

from collections.abc import Collection

from earmark.device.hours import share_of_week
from earmark.device.settings import Settings
from earmark.dsp.ogg import BITS_A_SECOND


def days_in(size: float, settings: Settings, feeds: Collection[str] = ()) -> float:
    """Return how long the live channels take to fill some bytes. With none, one is supposed.

    `feeds` names the channels that are podcasts. Pictures don't count, since they go first.
    """
    live = [c for c in settings.channel if not (c.is_folder or c.paused or c.name in feeds)]
    channels = sum(share_of_week(each.hours) if each.hours else 1 for each in live) or 1
    return max(size, 0) * 8 / BITS_A_SECOND / 86_400 / channels

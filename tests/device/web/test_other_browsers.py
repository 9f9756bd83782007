"""The main paths of both pages in Firefox and in WebKit, with their sound really played."""

import pytest

from earmark.device.demo import BULLETIN
from tests.films import film
from tests.media import ffmpeg
from tests.other_browsers import firefox, webkit
from tests.rigs import sound_server
from tests.stations import icecast, on_air
from tests.support.running import daemon, until

TOKEN = "a-token-of-16-or-more"
POSITION = "document.querySelector('audio')?.currentTime ?? 0"
FRAMES = "document.querySelector('video:not([hidden])')?.currentTime ?? 0"


@pytest.mark.parametrize("browser", [firefox, webkit])
def test_pair_search_play_add_a_channel_and_listen_live(browser, library, tmp_path):
    library.index(film(tmp_path / "news.ts"))
    ffmpeg("-stream_loop", 9, "-i", BULLETIN, sound := tmp_path / "long.mp3")
    (profile := tmp_path / "profile").mkdir()
    settings = f'[screen]\ntoken = "{TOKEN}"\n[archive]\nleast_free_gb = 0'
    with (
        daemon(tmp_path, settings=settings) as running,
        icecast(0) as address,
        on_air(address, "live", sound, "-c", "copy", "-f", "mp3"),
        sound_server(tmp_path / "pulse") as env,
        browser(profile, env) as page,
    ):
        page.go((url := until(lambda: running.health["screen"])) + "browse?view=settings")
        page.type("[name=token]", TOKEN)
        page.click("button")
        page.type("#add [name=name]", "radio")
        page.type("#add [name=source]", f"http://{address}/live")
        page.click("#add button.primary")
        page.shows("Sound peaks at")

        page.click("[data-view=search]")
        page.type("[name=q]", "hospital")
        page.click(".query .primary")
        page.click(".hit a.moment[href*='recording=1&']")
        until(lambda: 22 < page.value(POSITION) < 30, 20)
        until(lambda: page.value(FRAMES) > 1, 20)

        page.click("[data-view=sources]")
        until(lambda: library.recordings()[-1].seconds > 5 and len(library.recordings()) > 1)
        page.click("[data-key='live radio']")
        until(lambda: "live=1" in page.value("document.querySelector('audio')?.src ?? ''"), 20)
        recorded = library.recordings()[-1].seconds
        until(lambda: page.value(POSITION) > recorded + 3, 40)

        page.go(url)
        for key in "#71":
            page.click(f"#keys [data-key='{key}']")
        until(lambda: page.value(POSITION) > 1, 20)

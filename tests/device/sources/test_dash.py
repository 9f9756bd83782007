"""DASH from FFmpeg's segments, static and live."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import formatdate

import pytest

from earmark.device.demo import BULLETIN
from earmark.device.sources.manifests import Manifest
from earmark.dsp.streams import Choice
from earmark.search import AudioError
from tests.device.sources.test_addresses import once, serving
from tests.device.sources.test_hls import assert_whole, record
from tests.media import ffmpeg
from tests.rigs import web_server
from tests.stations import NOON, FakeTime


def cut(folder, options, seconds=99):
    source = "-i", BULLETIN, "-t", seconds, "-c:a", "aac"
    ffmpeg(*source, *options.split(), "-seg_duration", 4, "-f", "dash", folder / "a.mpd")
    # FFmpeg lists the first segment at time 0, but names its file by the encoder's delay.
    return {re.sub(r"(?<=[-/])-\d+", "0", f"/{p.name}"): p.read_bytes() for p in folder.iterdir()}


@pytest.mark.parametrize(
    "options",
    [
        "",
        "-use_timeline 0",
        "-use_template 0",
        "-single_file 1",
        "-media_seg_name $Bandwidth$-$Time$.m4s -c:a ac3",
        "-c:a libopus -dash_segment_type webm",
    ],
)
def test_static(tmp_path, options):
    with web_server(serving(cut(tmp_path, options, 14))) as server:
        assert once(f"http://{server.address}/a.mpd") == (14, "the stream ended")


def manifest(*groups, period=""):
    start = '<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" mediaPresentationDuration="PT8S">'
    return f"{start}{period}<Period>{''.join(groups)}</Period></MPD>"


def group(name, attributes="", inside="", rates=(64_000,)):
    template = '<SegmentTemplate duration="4" media="$RepresentationID$/$Number%02d$"/>'
    versions = "".join(f'<Representation id="{name}{n}" bandwidth="{n}"/>' for n in rates)
    start = f'<AdaptationSet mimeType="audio/mp4" {attributes}>'
    return f"{start}{inside}{template}{versions}</AdaptationSet>"


def test_sound_in_one_file():
    sound = "<Representation><BaseURL>a.mp3</BaseURL><SegmentBase/></Representation>"
    sound = f"<AdaptationSet contentType='audio'>{sound}</AdaptationSet>"
    files = {"/a": manifest(sound), "/a.mp3": ffmpeg("-i", BULLETIN, "-t", 4, "-f", "mp3", "-")}
    with web_server(serving(files)) as server:
        assert once(f"http://{server.address}/a") == (4, "the stream ended")


def test_which_sound_is_taken():
    text = manifest(
        group("described", 'lang="en"', '<Role value="description"/>'),
        group("de", 'lang="de"'),
        group("next", 'lang="en" codecs="ac-4.02"'),
        group("en", 'lang="en"', "<BaseURL>cdn/</BaseURL>", (32_000, 128_000, 64_000)),
        period=f'<Period duration="PT2S">{group("advert")}</Period>',
    )

    def paths(choice):
        found = Manifest(text, "http://host/").playlist(choice, 0).segments
        return [(each.media.url.removeprefix("http://host/"), each.seconds) for each in found]

    assert paths(Choice()) == [("advert64000/01", 2), ("cdn/en64000/01", 4), ("cdn/en64000/02", 2)]
    assert paths(Choice(2))[1] == ("de64000/01", 4)
    text = manifest(group("cut")).replace("<Period>", '<Period start="PT12M">')
    assert paths(Choice()) == [("cut64000/01", 4), ("cut64000/02", 4)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (manifest(group("a", inside="<ContentProtection/>")), "copy-protected"),
        (manifest(group("a", 'codecs="ac-4.02"')), "AC-4"),
        (manifest(), "no audio track"),
        (manifest(group("a")).replace('"4"', '"0"'), "damaged"),
        (manifest(group("a")).replace("PT8S", "P99999D"), "over 100,000 segments"),
        (manifest(group("a"))[:-3], "damaged"),
    ],
    ids=lambda text: text[-16:],
)
def test_refusals(text, cause):
    with pytest.raises(AudioError, match=cause):
        Manifest(text, "http://host/").playlist(Choice(), 0)


@pytest.mark.parametrize(("has_timeline", "clock_error"), [(True, 0), (False, 0), (False, -300)])
def test_live(tmp_path, speech, has_timeline, clock_error):
    """The timeline's window slides and has no numbers. The station's clock may differ from ours."""
    began, time = -10.5, FakeTime(end=36.5)
    files = cut(tmp_path, "-media_seg_name $Time$.m4s" if has_timeline else "-use_timeline 0")
    text = files["/a.mpd"].decode()
    start = datetime.fromtimestamp(NOON + began + clock_error, UTC).isoformat()
    text = text.replace('type="static"', f'type="dynamic" availabilityStartTime="{start}"')
    text = re.sub(r'mediaPresentationDuration="\S*"|startNumber="1"', "", text)
    slots, reached = [], 0
    for ticks, more in re.findall(r'<S (?:t="\S*" )?d="(\d+)"(?: r="(\d+)")?', text):
        for _ in range(int(more or 0) + 1):
            slots, reached = [*slots, (reached, int(ticks))], reached + int(ticks)

    def answer(request):
        aired = [f'<S t="{t}" d="{d}"/>' for t, d in slots if began + (t + d) / 48_000 <= time.now]
        listing = re.sub(
            r"(?s)(<SegmentTimeline>).*(</SegmentTimeline>)", rf"\1{''.join(aired[-4:])}\2", text
        )
        request.date_time_string = lambda: formatdate(NOON + time.now + clock_error, usegmt=True)
        with suppress(TypeError):
            number = int(re.search(r"-(\d{5})\.m4s", request.path)[1])
            assert began + 4 * number <= time.now, "it has not aired yet"
        serving(files | {"/live": listing})(request)

    heard = record(answer, time)
    assert heard.errors == []
    assert_whole(heard, speech, began + clock_error, 0.2)

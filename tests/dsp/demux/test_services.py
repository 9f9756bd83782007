"""A multiplex gives the same station wherever reading starts, and never another in its place."""

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import Decoder, open_file
from earmark.dsp.demux.links import links_in
from earmark.dsp.demux.mpegts import services_in
from earmark.dsp.demux.parts import Findings
from earmark.dsp.streams import Choice
from earmark.search import AudioError
from tests.media import RATE, ffmpeg
from tests.rigs import delay_in

STATIONS = {7: ("Harbour FM", 0), 3: ("Café Nord", 12), 9: ("Hills", 24)}  # and their starts


def multiplex(numbers=tuple(STATIONS)):
    """Return the packets of 10 s of the stations. Their tables take turns, as on the air."""
    inputs, outputs = [], []
    for place, number in enumerate(numbers):
        name, start = STATIONS[number]
        inputs += ["-ss", start, "-t", 10, "-i", BULLETIN]
        outputs += ["-map", place, "-program", f"title={name}:program_num={number}:st={place}"]
    data = ffmpeg(*inputs, *outputs, "-c:a", "mp2", "-ar", 48_000, "-f", "mpegts", "-")
    packets, rounds = [], 0
    for at in range(0, len(data), 188):
        pid = int.from_bytes(data[at + 1 : at + 3]) & 0x1FFF
        rounds += pid == 0
        if pid & 0xFF00 != 0x1000 or pid - 0x1000 == rounds % len(numbers):
            packets.append(data[at : at + 188])
    return packets


def live(packets, choice):
    findings = Findings()
    return Decoder(links_in(packets, findings, is_live=True), choice, findings, is_live=True)


def station_in(decoder, speech):
    with decoder:
        heard = np.concatenate(list(decoder))
    second = delay_in(speech, heard[-5 * RATE : -2 * RATE])
    return next(number for number, (_, start) in STATIONS.items() if start < second < start + 10)


@pytest.mark.parametrize(
    ("choice", "wanted"),
    [(Choice(), 3), (Choice(service=9), 9), (Choice(service="harbourfm"), 7)],
)
def test_the_station_does_not_depend_on_where_reading_starts(tmp_path, speech, choice, wanted):
    packets = multiplex()
    for first in np.random.default_rng(0).integers(len(packets) // 4, size=5):
        (tmp_path / "a.ts").write_bytes(b"".join(packets[first:]))
        assert station_in(open_file(tmp_path / "a.ts", choice), speech) == wanted
        assert station_in(live(packets[first:], choice), speech) == wanted


def test_a_live_track_is_counted_in_the_order_of_the_services(speech):
    packets = multiplex()
    assert {station_in(live(packets[n:], Choice(2)), speech) for n in range(0, 400, 80)} == {7}


def test_the_others_are_named(speech):
    station_in(decoder := live(multiplex(), Choice()), speech)
    assert decoder.services_note == (
        "service 3 (Café Nord) is heard; left out: 7 (Harbour FM), 9 (Hills)"
    )
    assert [each.name for each in services_in(multiplex([9]), needs_names=True)] == ["Hills"]


@pytest.mark.parametrize("choice", [Choice(earlier_service=3), Choice(service="Café Nord")])
def test_no_other_station_takes_the_place_of_one_that_is_off_the_air(speech, choice):
    with pytest.raises(AudioError, match=r"no service .*; it has 7 \(Harbour FM\), 9"):
        station_in(live(multiplex([7, 9]), choice), speech)


def test_nor_in_mid_stream(speech):
    blocks = []
    with pytest.raises(AudioError, match="no service 3"):
        blocks.extend(live(multiplex([3, 7]) + multiplex([7, 9]), Choice()))
    assert sum(map(len, blocks)) < 11 * RATE

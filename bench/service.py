"""The installer and the unit under a real systemd, with an unplugged disk and with power cuts."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bench.machine import Container, Machine, System, new_system
from bench.sets import chosen_sets, parser_for, print_table
from earmark.device.demo import BULLETIN
from earmark.device.doctor.library import check_library
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from earmark.search import Library, Recording
from earmark.search.storage.pieces import piece_number
from tests.support.media import WAV_HEADER, pcm, write_wav
from tests.support.running import EARMARK, manual_blocks, until

RELEASE = "4d02551"
SETTINGS = "/etc/earmark/settings.toml"
LIBRARY = "/var/lib/earmark"
_MOUNT = f"mount /dev/vdb {LIBRARY}"
_TENTH_BYTES = SAMPLE_RATE // 5
Row = tuple[str, object]


class Station(ThreadingHTTPServer):
    """Broadcasts on loopback. `sent_seconds` is what the latest listener to each path has had."""

    def __init__(self, audio: bytes) -> None:
        super().__init__(("127.0.0.1", 0), _Listener)
        self.audio, self.began, self.sent_seconds = audio, time.monotonic(), dict[str, float]()
        threading.Thread(target=self.serve_forever, daemon=True).start()


class _Listener(BaseHTTPRequestHandler):
    server: Station

    def do_GET(self) -> None:
        station, first = self.server, int((time.monotonic() - self.server.began) * 10)
        with suppress(OSError):
            self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: audio/wav\r\n\r\n" + WAV_HEADER)
            for count in range(1, 10**9):
                time.sleep(max(station.began + (first + count) / 10 - time.monotonic(), 0))
                start = (first + count) % (len(station.audio) // _TENTH_BYTES) * _TENTH_BYTES
                self.wfile.write(station.audio[start : start + _TENTH_BYTES])
                station.sent_seconds[self.path[1:]] = count / 10


def _number(piece: Recording) -> int:
    return piece_number(piece.path.name) or 0


class Trial:
    def __init__(self, box: System, station: Station) -> None:
        self.box, self.station = box, station

    def ask(self, command: str) -> list[dict[str, Any]]:
        lines = self.box.run(f"earmark {command} --json || [ $? = 1 ]").splitlines()
        return list(map(json.loads, lines))

    def unit(self, name: str) -> str:
        return self.box.run(f"systemctl show earmark --value -p {name}")

    def channel(self, name: str) -> str:
        address = f"http://{self.box.host}:{self.station.server_port}/{name}"
        return f'[[channel]]\nname = "{name}"\nsource = "{address}"\n'

    def set(self, more: str) -> None:
        text = "[archive]\npiece_minutes = 0.25\nleast_free_gb = 0.1\n" + self.channel("tv")
        self.box.run(f"cat > {SETTINGS}", (text + more).encode())

    def wait(self, script: str, seconds: float = 300) -> None:
        until(lambda: self.box.works(script) or time.sleep(2), seconds)

    def gaps(self) -> int:
        return sum(gap["channel"] == "tv" for gap in self.ask("status")[0]["gaps"])

    def install(self, revision: str, command: str) -> None:
        source = subprocess.run(["git", "archive", revision], capture_output=True, check=True)
        self.box.run(f"rm -rf src; mkdir src; cd src; tar x; {command}", source.stdout)

    def upgrade(self) -> Iterator[Row]:
        # The release opens no audio with the PyAV that came after it.
        self.install(RELEASE, "echo 'av<19' > /old; PIP_CONSTRAINT=/old systemd/install")
        self.set("")
        self.box.run("cat > /srv/news.opus; earmark index /srv/news.opus", BULLETIN.read_bytes())
        self.box.run("systemctl restart earmark")
        until(lambda: len(self.ask("list --channel tv")) > 2, 300)
        self.box.run("earmark pin 2")
        before, hits = self.ask("list"), self.ask("search Branzovsky")
        self.install("HEAD", "systemd/install --no-words")
        after = {row["id"]: row for row in self.ask("list")}
        same = [r for r in before if all(after[r["id"]][k] == r[k] for k in ("path", "pinned"))]
        # A hit's edges come from durations that are fitted to each model.
        starts = [[h["start"] for h in each] for each in (hits, self.ask("search Branzovsky"))]
        assert hits and np.ptp(starts, axis=0).max() < 0.05
        yield (
            f"upgrade from {RELEASE}",
            f"{len(same)} of {len(before)} recordings, and the same hits",
        )
        yield "`status --check` after it", self.box.run("earmark status --check")

    def reload(self) -> Iterator[Row]:
        pid, gaps, words = self.unit("MainPID"), self.gaps(), "[words]\nenabled = false\n"
        self.set(self.channel("radio") + words)
        self.box.run("systemctl reload earmark")
        self.wait("earmark list --channel radio")
        self.set("mistake")
        assert not self.box.works("systemctl reload earmark")
        assert len(self.ask("status")[0]["daemon"]["sources"]) == 2
        self.set(words)
        self.box.run("systemctl reload earmark; earmark status --check")
        assert self.unit("MainPID") == pid
        yield "reloads: a channel more, a mistake, a channel less", f"{self.gaps() - gaps} gaps"

    def watchdog(self) -> Iterator[Row]:
        assert self.unit("NRestarts") == "0"
        began = time.monotonic()
        self.box.run(f"kill -STOP {self.unit('MainPID')}")
        self.wait("journalctl -u earmark | grep 'Watchdog timeout'; earmark status --check")
        yield "a frozen daemon is well again after", f"{time.monotonic() - began:.0f} s"

    def words(self) -> Iterator[Row]:
        self.set('[words]\nmodel = "tiny"\n')
        self.install("HEAD", "systemd/install --words")
        until(lambda: self.ask("status")[0]["transcribed_seconds"] or time.sleep(5), 900)
        yield "`words` in the sandbox", "fetched, converted and ran Whisper tiny"
        self.set("[words]\nenabled = false\n")
        self.box.run("systemctl reload earmark")

    def move_to_card(self, machine: Machine) -> None:
        """Give the service a new library on a disk of its own, and save the machine."""
        self.wait("systemctl is-active earmark; systemctl disable --now earmark", 900)
        self.set("[words]\nenabled = false\n")
        self.box.run(f"{_MOUNT}; chown earmark: {LIBRARY}; umount {LIBRARY}; sync")
        machine.save()
        machine.power_on()

    def last_number(self) -> int:
        return int(self.box.run(f"ls {LIBRARY}/archive/tv | tail -n 1 | cut -d- -f1") or 0)

    def audited(self, first_number: int) -> Generator[Row, None, list[Recording]]:
        """Check the library, and return the pieces after a number.

        Emulated indexing is slower than the broadcast, so a daemon out here finishes it in a copy.
        """
        with tempfile.TemporaryDirectory() as name:
            folder, settings = Path(name) / "earmark", Path(name) / "settings.toml"
            files = self.box.output(f"tar c -hC {LIBRARY}/.. --exclude=lost+found earmark")
            subprocess.run(["tar", "xC", name], input=files, check=True)
            moment = write_wav(Path(name) / "moment.wav", np.zeros(SAMPLE_RATE, np.float32))
            settings.write_text("words.enabled = false")
            options = f"--library={folder}", f"--settings={settings}", f"--source={moment}"
            subprocess.run([*EARMARK, "run", "--port=0", *options], check=True, capture_output=True)
            with Library(folder) as library:
                pieces = [p for p in library.recordings() if p.channel == "tv"]
            pieces = sorted((p for p in pieces if _number(p) > first_number), key=_number)
            yield "… damaged pieces", f"{sum(bool(p.damage) for p in pieces)} of {len(pieces)}"
            yield "… databases set aside", len(list(folder.glob("*.damaged-*")))
            yield "… `doctor`", check_library(folder).replace(str(folder), "it")
        return pieces

    def record(self, seconds: float) -> None:
        self.station.sent_seconds.clear()
        self.box.run("systemctl start --no-block earmark")
        until(lambda: self.station.sent_seconds.get("tv", 0) > seconds, 900)

    def power_cuts(self, machine: Machine, count: int) -> Iterator[Row]:
        starts, sent = [], []
        self.box.run(_MOUNT)
        for seconds in np.random.default_rng(0).uniform(6, 30, count):
            starts.append(self.last_number())
            self.record(seconds)
            sent.append(self.station.sent_seconds["tv"])
            machine.cut_power()
            machine.power_on()
            self.box.run(_MOUNT)
        yield "power cuts", count
        pieces = yield from self.audited(0)
        runs = np.searchsorted(starts, list(map(_number, pieces)))
        lost = sent - np.bincount(runs, [piece.seconds for piece in pieces], count + 1)[1:]
        print("sent, lost:", *np.round([sent, lost], 1).T, file=sys.stderr)
        figures = f"{lost.min():.1f} s, {np.median(lost):.1f} s, {lost.max():.1f} s"
        yield "… audio lost to one: least, median, most", figures

    def unplugging(self) -> Iterator[Row]:
        """Move the archive to a disk as the manual says, and pull that out."""
        unit, commands = (manual_blocks("daemon", kind)[0] for kind in ("ini", "sh"))
        self.box.run("cat > /etc/systemd/system/mnt-earmark.mount", unit.encode())
        start = self.last_number()
        self.box.run(commands)
        self.record(20)
        pid = self.unit("MainPID")
        self.box.run("echo 1 > /sys/block/sda/device/delete; sleep 35")
        self.box.run(f"ls {LIBRARY}/spool/tv/*.opus")
        self.box.run("for host in /sys/class/scsi_host/*; do echo '- - -' > $host/scan; done")
        self.wait(f"! ls {LIBRARY}/spool/tv/*.opus")
        assert self.unit("MainPID") == pid
        self.box.run("systemctl stop earmark")
        yield "the archive's disk pulled for over 35 s, and put back", "no restart"
        pieces = yield from self.audited(start)
        yield "… gaps", sum(not b.follows or a.seconds < 15 for a, b in pairwise(pieces))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--cuts", type=int, default=30)
    parser.add_argument("--only-disk", action="store_true", help="only pull the archive's disk")
    parser.set_defaults(sets=["en-tv"])
    args = parser.parse_args()
    args.work.mkdir(exist_ok=True)
    station = Station(b"".join(pcm(read_file(path)) for path in chosen_sets(args)[0].files))
    with tempfile.TemporaryDirectory(dir=args.work) as folder:
        work = Path(folder)
        root = new_system(args.work / "debian13", work / "root")
        trial = Trial(container := Container(root), station)
        try:
            if args.only_disk:
                trial.install("HEAD", "systemd/install --no-words")
            else:
                rows = chain(trial.upgrade(), trial.reload(), trial.watchdog(), trial.words())
                print_table(["in a container", ""], rows)
        finally:
            container.shut_down()
        trial = Trial(machine := Machine(root, work), station)
        try:
            machine.power_on()
            trial.move_to_card(machine)
            cuts = trial.power_cuts(machine, 1 if args.only_disk else args.cuts)
            rows = chain(cuts, trial.unplugging())
            print_table(["in QEMU", ""], rows)
        finally:
            machine.cut_power()


if __name__ == "__main__":
    main()

"""Things that go wrong with a `SimulatedBox`. Each strikes, sees that it is reported, and ends."""

import shutil
import socket
import sqlite3
import subprocess
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from numpy.random import Generator

from earmark.dsp.arrays import SAMPLE_RATE
from earmark.search import Library
from earmark.search.handle import LibraryHandle
from earmark.search.storage.pieces import numbered_names, piece_number
from tests.support.media import write_wav
from tests.support.simulation import CHANNELS, DAY, WORDS, SimulatedBox, mount, unmount

Fault = Callable[[SimulatedBox, Generator], None]


def strike(fault: Fault, box: SimulatedBox, random: Generator) -> None:
    """Run a fault, and see that all is well afterwards, with no restart."""
    box.lines.last.clear()
    fault(box, random)
    box.live(2)
    assert not box.problems, f"after {fault.__name__}: {box.problems}"


def _lasts(box: SimulatedBox, rounds: int, problem: str, subject: str) -> None:
    box.live()
    box.lines.last.clear()
    for _ in range(rounds):
        box.live()
        assert problem in box.problems, f"{problem!r} is not in {box.problems!r}"
    assert f"{subject}: working again" not in box.lines.last


def _piece(folder: Path, number: int) -> Path:
    """`Path.glob` would hold the whole folder's list, in the process whose memory is measured."""
    return next(folder / name for each, name in numbered_names(folder) if each == number)


def _reboot(box: SimulatedBox, clock_error: float) -> None:
    box.shut_down()
    box.clock_error, box.is_synchronised = clock_error, not clock_error
    box.boot()


def boot_far_ahead(box: SimulatedBox, random: Generator) -> None:
    _reboot(box, 400 * DAY)
    _lasts(box, random.integers(2, 6), "nothing is deleted on its word", "clock")
    box.clock_error, box.is_synchronised = 0, True


def boot_in_1970(box: SimulatedBox, random: Generator) -> None:
    _reboot(box, 1000 - box.time)
    _lasts(box, random.integers(2, 6), "days behind", "clock")
    box.clock_error, box.is_synchronised = 0, True


def pieces_left_in_the_future(box: SimulatedBox, random: Generator) -> None:
    _reboot(box, 400 * DAY)
    box.live(rounds := random.integers(1, 4))
    box.pieces["misdated"][:, box.count - rounds + 1 : box.count + 1] = True
    _reboot(box, 0)


def undeletable_piece(box: SimulatedBox, _: Generator) -> None:
    """It is noticed only once retention has begun."""
    truths = box.pieces[0, : box.count + 1]
    is_due = ~(truths["pinned"] | truths["misdated"])
    is_due &= truths["aired"] > box.time - box.keep_days * DAY
    number = int(is_due.argmax())
    path, following = (_piece(box.drive / "one", n) for n in (number, number + 1))
    subprocess.run(["chattr", "+i", path], check=True)
    box.live(2)
    _lasts(box, 2, "cannot delete", "retention")
    assert not following.exists() or truths[number + 1]["pinned"] or not is_due[number + 1]
    subprocess.run(["chattr", "-i", path], check=True)


def drive_unplugged(box: SimulatedBox, random: Generator) -> None:
    with box.piece(0):
        first, second = np.split(box.clips[0], [random.integers(len(box.clips[0]) - 1) + 1])
        box.hear(first)
        box.settle()
        unmount(box.socket)
        box.hear(second)
    _lasts(box, random.integers(1, 12), "is its disk mounted?", "disk")
    mount("--bind", box.drive, box.socket)
    for _ in range(12):
        box.time += 3
        box.settle()


def boot_without_the_drive(box: SimulatedBox, random: Generator) -> None:
    unmount(box.socket)
    _reboot(box, 0)
    _lasts(box, random.integers(1, 5), "is its disk mounted?", "disk")
    assert not any(box.socket.iterdir())
    mount("--bind", box.drive, box.socket)
    box.live(3)


def _fill(disk: Path) -> None:
    mount("-o", f"remount,size={shutil.disk_usage(disk).used}", disk)


def drive_full(box: SimulatedBox, random: Generator) -> None:
    _fill(box.drive)
    # Or retention would make room for each new piece.
    subprocess.run(["chattr", "+a", *box.drive.iterdir()], check=True)
    _lasts(box, random.integers(1, 5), "No space left", "one: archive")
    subprocess.run(["chattr", "-a", *box.drive.iterdir()], check=True)
    mount("-o", "remount,size=4g", box.drive)
    box.live(3)


def drive_read_only(box: SimulatedBox, random: Generator) -> None:
    mount("-o", "remount,ro", box.drive)
    _lasts(box, random.integers(1, 5), "Read-only file system", "one: archive")
    mount("-o", "remount,rw", box.drive)
    box.live(3)


def _sql(box: SimulatedBox) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(box.folder / "earmark.db", isolation_level=None))


def _checkpoint(box: SimulatedBox) -> None:
    with _sql(box) as sql:
        sql.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def card_full(box: SimulatedBox, random: Generator) -> None:
    _checkpoint(box)
    _fill(box.own_disk)
    _lasts(box, random.integers(1, 5), "free some disk space", "indexing")
    mount("-o", "remount,size=4g", box.own_disk)


def database_locked(box: SimulatedBox, _: Generator) -> None:
    with _sql(box) as sql:
        sql.execute("BEGIN EXCLUSIVE")
        _lasts(box, 1, "another program is holding it", "indexing")


def _overwrite(path: Path, page: int, pages: int) -> None:
    """From another process, since closing the file here would drop SQLite's locks."""
    place = [f"of={path}", "bs=4096", f"seek={page}", f"count={pages}"]
    subprocess.run(["dd", "if=/dev/zero", *place, "conv=notrunc", "status=none"], check=True)


def _is_replaced(box: SimulatedBox) -> bool:
    return any("is rebuilt from the archive" in line for line in box.lines.last)


def database_s_start_zeroed(box: SimulatedBox, random: Generator) -> None:
    pin(box, random)
    _checkpoint(box)
    _overwrite(box.folder / "earmark.db", 0, 4)
    box.live(2)
    assert _is_replaced(box)


def database_s_table_zeroed(box: SimulatedBox, random: Generator) -> None:
    pin(box, random)
    _checkpoint(box)
    with _sql(box) as sql:
        (page,) = sql.execute("SELECT rootpage FROM sqlite_master WHERE name = 'gaps'").fetchone()
    _overwrite(box.folder / "earmark.db", page - 1, 1)
    with _sql(box) as sql:  # Any write by another program ends the use of cached pages.
        sql.execute("INSERT OR REPLACE INTO searches (term) VALUES ('hospital')")
    box.live(2)
    assert _is_replaced(box)


def database_deleted(box: SimulatedBox, random: Generator) -> None:
    pin(box, random)
    for ending in "", "-wal", "-shm":
        (box.folder / f"earmark.db{ending}").unlink()


def last_chunk_damaged(box: SimulatedBox, _: Generator) -> None:
    with box.piece(0):
        box.hear(np.pad(box.clips[0], (0, SAMPLE_RATE)))
        box.time += 3
        box.settle()
        with _sql(box) as sql:
            spoil = "UPDATE details SET detail = x'00' WHERE chunk = (SELECT max(id) FROM chunks)"
            sql.execute(spoil)
        box.hear(box.clips[1])
    assert any("it is indexed again" in line for line in box.lines.last)


def pin(box: SimulatedBox, random: Generator) -> None:
    channel, number = random.integers(len(CHANNELS)), box.count - random.integers(2)
    path = _piece(box.socket / CHANNELS[channel], number)
    with Library(box.folder) as library:
        library.pin(path)
        library.index(path, again=True)  # By way of the link, which must not list it twice.
    box.pieces["pinned"][channel, piece_number(path.name)] = True


def folder_away_and_file_deleted(box: SimulatedBox, _: Generator) -> None:
    def is_known() -> bool:
        with LibraryHandle(box.folder) as library:
            return library.recordings.get(tape)

    tape = write_wav(box.tapes / "tape.wav", box.clips[1])
    box.live(2)
    away = box.tapes.rename(box.work / "away")
    _lasts(box, 2, "is its disk mounted?", "tapes")
    away.rename(box.tapes)
    box.live()
    assert is_known()
    tape.unlink()
    box.live(3)
    assert not is_known()


def _reload(box: SimulatedBox, more: str) -> None:
    box.write_settings(more)
    box.daemon.ask_to_reload()
    box.settle()


def alert_command_fails(box: SimulatedBox, _: Generator) -> None:
    _reload(box, f'watch = [{{term = "{WORDS[0]}", least_score = 0.5, command = ["false"]}}]')
    box.live(2)
    _lasts(box, 3, "times in a row", "watch list")
    _reload(box, "")


def settings_mistyped(box: SimulatedBox, _: Generator) -> None:
    _reload(box, "langauge = 'en'")
    _lasts(box, 2, "the settings from before stay in use", "settings")
    _reload(box, "")


def only_silence(box: SimulatedBox, _: Generator) -> None:
    with box.piece():
        for _second in range(125):
            box.hear(np.zeros(SAMPLE_RATE, np.float32))
    assert "only silence" in box.problems


def clients_trickle(box: SimulatedBox, _: Generator) -> None:
    box.turn("screen")
    address = urlsplit(box.daemon.health()["screen"])
    with ExitStack() as stack:
        for request in [b"GET /"] * 30 + [b"GET / HTTP/1.0\r\nHost: localhost\r\n\r\n"]:
            client = stack.enter_context(socket.create_connection((address.hostname, address.port)))
            client.sendall(request)
            box.turn("screen")
        assert client.recv(12) == b"HTTP/1.0 200"


# These end the daemon, and with it any memory that it had gathered.
REBOOTS: list[Fault] = [
    boot_far_ahead,
    boot_in_1970,
    pieces_left_in_the_future,
    boot_without_the_drive,
]
RUINS: list[Fault] = [database_s_start_zeroed, database_deleted, database_s_table_zeroed]
OTHERS: list[Fault] = [
    drive_unplugged,
    drive_full,
    drive_read_only,
    card_full,
    database_locked,
    last_chunk_damaged,
    pin,
    folder_away_and_file_deleted,
    alert_command_fails,
    settings_mistyped,
    only_silence,
    clients_trickle,
]

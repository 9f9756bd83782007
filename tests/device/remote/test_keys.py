"""The key map, over evdev and lircd, against the kernel's own header and key tables."""

import os
import re
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest

from earmark.device.remote import evdev, keys
from earmark.device.remote.keycodes import COMMON_CODES
from earmark.device.remote.keys import DOWN, key_map
from earmark.device.remote.lircd import LircdParser
from earmark.device.settings import load_settings
from earmark.search import EarmarkError

TABLES = Path("/lib/udev/rc_keymaps")
BUS_USB, BUS_CEC = "0003", "001e"


def kernel_codes():
    codes = {}
    header = Path("/usr/include/linux/input-event-codes.h").read_text()
    for name, value in re.findall(r"(?m)^#define ((?:KEY|BTN)_\w+)\s+(\w+)", header):
        codes[name] = codes[value] if value in codes else int(value, 0)
    return {
        n: c
        for n, c in codes.items()
        if n not in ("KEY_RESERVED", "KEY_MIN_INTERESTING", "KEY_MAX")
    }


CODES = kernel_codes()


@contextmanager
def input_device(tmp_path, monkeypatch, bus):
    """Yield a function from a code to the name under which its press is reported."""
    (described := tmp_path / "sys/event7/device/id").mkdir(parents=True)
    (described / "bustype").write_text(f"{bus}\n")
    (described.parent / "name").write_text("test-remote\n")
    monkeypatch.setattr(evdev, "SYSFS", tmp_path / "sys")
    os.mkfifo(path := tmp_path / "event7")
    pressed = []
    remotes = evdev.EvdevRemotes([str(path)], lambda name, _: pressed.append(name))
    with path.open("r+b", buffering=0) as device:

        def press(code):
            device.write(evdev.EVENT.pack(0, 0, 1, code, DOWN))
            remotes.step(None)
            return pressed.pop()

        yield press


def settings_from(tmp_path, text):
    (tmp_path / "s").write_text(text)
    return load_settings(tmp_path / "s")


def test_the_common_codes_are_the_kernels():
    assert {name: CODES[name] for name in COMMON_CODES} == COMMON_CODES


def test_every_kernel_name_and_code_works_over_evdev_and_lircd(tmp_path, monkeypatch):
    assert len(CODES) > 600
    settings_from(tmp_path, "[remote.keys]\n" + "".join(f'{name} = "#"\n' for name in CODES))
    with input_device(tmp_path, monkeypatch, BUS_USB) as press:
        for name, code in CODES.items():
            ((from_lircd, _),) = LircdParser().feed(f"01 00 {name} tv\n".encode())
            for written in (name, name.lower(), hex(code), f"{code:02}"):
                mapped = key_map({written: "nothing"})
                assert mapped[press(code)] == mapped[from_lircd] == "nothing", written


def test_a_digit_is_the_keypads_and_no_code():
    mapped = key_map({"2": "talk"})
    assert (mapped["2"], mapped["KEY_1"], mapped["KEY_2"]) == ("talk", "1", "2")


def test_the_tv_remotes_keys(tmp_path, monkeypatch, caplog):
    table = tomllib.loads((TABLES / "cec.toml").read_text())["protocols"][0]["scancodes"]
    wanted = {
        "ok": [0x00, 0x2B],
        "menu": [0x09, 0x0A, 0x0B, 0x0C, 0x10, 0x11],
        "back": [0x0D, 0x2C, 0x45, 0x64],
        "pause": [0x44, 0x46, 0x60, 0x61],
        "left": [0x03, 0x48, 0x6009],
        "right": [0x04, 0x49, 0x6005],
        "next": [0x4B],
        "previous": [0x4C],
    } | {str(digit): [0x20 + digit] for digit in range(10)}
    with input_device(tmp_path, monkeypatch, BUS_CEC) as press:
        for key, buttons in wanted.items():
            for button in buttons:
                assert key_map({})[press(CODES[table[f"{button:#04x}"]])] == key, hex(button)
        assert key_map({"KEY_BACK": "back"})[press(CODES["KEY_BACK"])] == "back"
    # There is no such adapter here, which is said once and stops no key.
    assert caplog.text.count("CEC adapter test-remote: ") == 1


def test_back_goes_back_on_other_remotes(tmp_path, monkeypatch):
    with input_device(tmp_path, monkeypatch, BUS_USB) as press:
        assert key_map({})[press(CODES["KEY_BACK"])] == "back"


@pytest.mark.parametrize("remote", ['evdev = ["ir"]', 'lircd = "/run/lirc/lircd"'])
def test_an_unknown_name_is_an_error(tmp_path, remote):
    with pytest.raises(EarmarkError, match=r"keys\.KEY_INOF: there is no such key; .* KEY_INFO\?"):
        settings_from(tmp_path, f'[remote]\n{remote}\nkeys.KEY_INOF = "menu"')


@pytest.mark.parametrize("name", ["Guide", "768", "-1", "KEY_MAX", "E", '""'])
def test_what_no_input_device_sends_is_an_error(tmp_path, name):
    with pytest.raises(EarmarkError, match="there is no such key"):
        settings_from(tmp_path, f'remote.keys.{name} = "menu"')


def test_lircd_may_have_names_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "LIRC_FOLDER", tmp_path)
    (tmp_path / "tv.lircd.conf").write_text("begin codes\n  KEY_Netflix 0x10\nend codes\n")
    text = '[remote]\nlircd = "x"\nkeys = {Guide = "menu", KEY_NETFLIX = "talk"}'
    mapped = key_map(settings_from(tmp_path, text).remote.keys)
    assert (mapped["GUIDE"], mapped["KEY_NETFLIX"]) == ("menu", "talk")


WITHOUT_THE_LIBRARY = """
import sys
from earmark.device.remote.evdev import check_devices
from earmark.device.remote.keycodes import names_of
from earmark.device.remote.keys import key_map, key_map_mistakes
from earmark.search import EarmarkError

assert key_map({"KEY_INFO": "menu"})[names_of(358)[0]] == "menu"
assert "evdev" not in sys.modules
sys.modules["evdev"] = None
own = {"365": "#", "KEY_TEXT": "menu"}
assert key_map_mistakes(own, with_lircd=False) == []
assert [key_map(own)[names_of(code)[0]] for code in (365, 200, 517)] == ["#", "pause", "5"]
assert key_map(own)["KEY_TEXT"] == "menu"
try:
    check_devices([], own)
except EarmarkError as error:
    print(error)
"""


def test_remotes_work_without_the_evdev_library():
    said = subprocess.check_output([sys.executable, "-c", WITHOUT_THE_LIBRARY], text=True)
    assert said.startswith("remote.keys.KEY_TEXT: that name needs the `device` extra")

"""Changing the settings file in one step, once the change has been checked."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earmark.device.settings import Settings, settings_of, settings_path, user_settings_path
from earmark.dsp.errors import EarmarkError
from earmark.search.files import drafted, locked
from earmark.search.textfile import read_text, read_toml

if TYPE_CHECKING:
    from earmark.device.editing.draft import Draft


class SettingsFile:
    """The file that `given` names, or the usual one, which is made if there is none."""

    def __init__(self, given: Path | None) -> None:
        self.path = settings_path(given) or user_settings_path()

    def table(self) -> dict[str, Any]:
        """Return what the file says. Raises `EarmarkError`."""
        return read_toml(self.path) if os.path.lexists(self.path) else {}

    def read(self) -> Settings:
        """Return the settings. Raises `EarmarkError`."""
        return settings_of(self.table(), self.path)

    @contextmanager
    def editing(self) -> Iterator["Draft"]:
        """Yield a draft, which is then checked and saved. If it raises, nothing was saved."""
        # The daemon is spared tomlkit until a setting is changed.
        from tomlkit.exceptions import TOMLKitError

        from earmark.device.editing.draft import Draft

        path = self.path.resolve()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with locked(path.parent):
                before, text = self.table(), read_text(path) if path.exists() else ""
                yield (draft := Draft(deepcopy(before), text + "\n" * bool(text)))
                settings_of(draft.table, self.path)
                if tomllib.loads(draft.text) != draft.table:
                    raise TOMLKitError
                if draft.table != before:
                    self._save(path, draft.text)
        except (TOMLKitError, tomllib.TOMLDecodeError, LookupError, TypeError):
            raise EarmarkError("edit_by_hand", path=self.path) from None
        except UnicodeError:
            raise EarmarkError("text_not_utf8") from None
        except OSError as error:
            raise EarmarkError("cannot_change", path=self.path, reason=error) from None

    @staticmethod
    def _save(path: Path, text: str) -> None:
        """A new file is private, since it may come to hold passwords."""
        old = path.read_bytes() if path.exists() else b""
        with drafted(path, 0o600) as draft:
            draft.write_text(text, "utf-8", newline="\r\n" if b"\r" in old else "\n")
            if path.exists():
                status = path.stat()
                for owner in -1, status.st_uid:  # Only root may give a file away.
                    with suppress(PermissionError):
                        os.chown(draft, owner, status.st_gid)
                draft.chmod(status.st_mode)

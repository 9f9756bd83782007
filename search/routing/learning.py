"""How callers really say names: a few pronunciations for each person, from confirmed calls."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from earmark.dsp.errors import EarmarkError
from earmark.models.phones import BOUNDARY, PHONES, Phones
from earmark.search.files import editing, save_lines
from earmark.search.routing.directory_words import DirectoryEntry, EntryKind
from earmark.search.routing.grammar import FORMS
from earmark.search.routing.people.names import Name
from earmark.search.routing.turn import Turn
from earmark.search.textfile import listed_lines, read_text

FILE_NAME = "learnt.jsonl"
MAX_A_PERSON, MAX_LESSONS, MAX_TAUGHT = 3, 2000, 1000
_MIN_PHONES, _MIN_TAUGHT_PHONES, _MAX_PHONES = 4, 3, 30
# What was heard may differ from the written name in this share of its sounds.
_MAX_DISTANCE = 0.6
_COST = 1.0


@dataclass(frozen=True)
class Lesson:
    """One way in which one person's name was said."""

    id: int
    name: str
    extension: str
    form: str  # full, surname or given
    sounds: str
    at: str
    taught: bool = False  # from a call's record; it need not be like the name

    @property
    def is_valid(self) -> bool:
        """Whether it can be used, after whatever was done to the file."""
        texts = self.name, self.extension, self.form, self.sounds, self.at
        if not (isinstance(self.id, int) and all(isinstance(text, str) for text in texts)):
            return False
        sounds = self.sounds.split()
        fewest = _MIN_TAUGHT_PHONES if self.taught else _MIN_PHONES
        is_said = fewest <= len(sounds) <= _MAX_PHONES and set(sounds) <= set(PHONES[2:])
        return is_said and self.form in FORMS


def _distance(heard: Phones, written: Phones) -> float:
    """Return the edit distance, as a share of the longer one."""
    written = tuple(phone for phone in written if phone != BOUNDARY)
    row = list(range(len(written) + 1))
    for count, phone in enumerate(heard, 1):
        above, row = row, [count]
        for index, other in enumerate(written):
            row.append(min(above[index] + (phone != other), above[index + 1] + 1, row[-1] + 1))
    return row[-1] / max(len(heard), len(written))


def _nearest_form(heard: Phones, name: Name) -> tuple[float, str]:
    forms = zip(FORMS, (name.full(), name.surnames, name.given), strict=True)
    return min((_distance(heard, each), form) for form, own in forms for each, _ in own)


def way_of_saying(
    name: Name, turns: Sequence[Turn], names: Sequence[Name]
) -> tuple[str, Phones] | None:
    """Return the form and the sounds with which a caller asked for someone, if they are new.

    They must resemble the name, and resemble it more than any other that the turn brought up.
    """
    for turn in turns:
        own = [mention.heard for mention in turn.mentions if names[mention.person] is name]
        others = [names[m.person] for m in turn.mentions[:10] if names[m.person] is not name]
        for heard in (turn.heard_name, *own):
            if _MIN_PHONES <= len(heard) <= _MAX_PHONES:
                distance, form = _nearest_form(heard, name)
                is_nearest = all(_nearest_form(heard, other)[0] > distance for other in others)
                if 0 < distance <= _MAX_DISTANCE and is_nearest:
                    return form, heard
    return None


def entries_of(lessons: Sequence[Lesson], names: Sequence[Name]) -> Iterator[DirectoryEntry]:
    """Yield the lessons about people who are still listed, with the same name and extension."""
    numbers = {(name.person.name, name.person.extension): n for n, name in enumerate(names)}
    for lesson in lessons:
        if (number := numbers.get((lesson.name, lesson.extension))) is not None:
            kind = EntryKind(FORMS.index(lesson.form))
            yield DirectoryEntry(
                tuple(lesson.sounds.split()), _COST * (not lesson.taught), kind, number
            )


def _newest(lessons: list[Lesson]) -> list[Lesson]:
    """What was taught never gives way to what was learnt."""
    surplus = set([each.id for each in lessons if not each.taught][:-MAX_LESSONS])
    return [each for each in lessons if each.id not in surplus]


class Lessons:
    """The file of lessons in a folder, oldest first. Processes may share it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME

    def all(self) -> list[Lesson]:
        """Raises `EarmarkError` if the file is damaged."""
        if not self.path.exists():
            return []
        return _newest([self._lesson_in(*each) for each in listed_lines(read_text(self.path))])

    def _lesson_in(self, number: int, line: str) -> Lesson:
        with suppress(ValueError, TypeError, RecursionError):
            if (lesson := Lesson(**json.loads(line))).is_valid:
                return lesson
        advice = "delete that line, or run `earmark learnt --forget-all`"
        raise EarmarkError(f"{self.path} is damaged at line {number}; {advice}")

    def _change(self, changed: Callable[[], list[Lesson]]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with editing(self.path):
            save_lines(self.path, [json.dumps(asdict(e), ensure_ascii=False) for e in changed()])

    def add(self, name: Name, form: str, sounds: Phones, at: str) -> None:
        """Keep a lesson. At a limit, drop the person's oldest one, and then anybody's oldest."""
        who, said = (name.person.name, name.person.extension), " ".join(sounds)

        def changed() -> list[Lesson]:
            lessons = self.all()
            new = Lesson(max((each.id for each in lessons), default=0) + 1, *who, form, said, at)
            own = [
                each for each in lessons if (each.name, each.extension) == who and not each.taught
            ]
            kept = [each for each in own if each.sounds != said][-MAX_A_PERSON + 1 :]
            return _newest([*(e for e in lessons if e not in own or e in kept), new])

        self._change(changed)

    def teach(self, name: Name, sounds: str, at: str) -> None:
        """Make sounds a way to ask for a person, and for nobody else. Raises `EarmarkError`."""
        new = Lesson(0, name.person.name, name.person.extension, "full", sounds, at, taught=True)
        if not new.is_valid:
            raise EarmarkError("no_name_in_turn")

        def changed() -> list[Lesson]:
            lessons = self.all()
            others = [each for each in lessons if each.sounds != sounds]
            if sum(each.taught for each in others) >= MAX_TAUGHT:
                raise EarmarkError("too_many_taught", limit=MAX_TAUGHT)
            return [*others, replace(new, id=max((each.id for each in lessons), default=0) + 1)]

        self._change(changed)

    def forget(self, ids: Sequence[int]) -> None:
        """Raises `EarmarkError`, and forgets nothing, if one of them isn't there."""

        def changed() -> list[Lesson]:
            lessons = self.all()
            if unknown := set(ids) - {each.id for each in lessons}:
                raise EarmarkError(f"nothing was learnt as {min(unknown)}; see `earmark learnt`")
            return [each for each in lessons if each.id not in ids]

        self._change(changed)

    def forget_all(self) -> None:
        """Also if the file is damaged."""
        if self.path.exists():
            self._change(list)

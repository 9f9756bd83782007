"""Whole dialogues with the real model, prompts and endpointing, on a clock that never waits."""

import numpy as np
import pytest

from earmark.device.calls.line import Line
from earmark.device.calls.prompts import Prompts
from earmark.device.calls.switchboard import Switchboard
from earmark.device.settings import Calls
from earmark.search.routing.learning import MAX_A_PERSON, Lessons
from earmark.search.routing.router import Router
from tests.calls import DIRECTORY, ECHO, JAPANESE_DIRECTORY, call, logged
from tests.support.media import pcm, write_wav

JAPANESE = JAPANESE_DIRECTORY.replace("ふりがな", "ふりがな,部署").replace(" けん", " けん,営業部")
JAPANESE = JAPANESE.replace(" ゆう", " ゆう,営業部")
# The directory has the name, but not as it is said.
MISSPELT = DIRECTORY.replace("Margaret Sandoval", "Margot Sandown")


class ScriptedLine(Line):
    """The caller answers each prompt with a sentence, keys or nothing, and the line has echo."""

    def __init__(self, answers, *, after_seconds=None, echo=ECHO, delay_seconds=0.1):
        self.seconds, self.prompts, self.cut_short = 0.0, [], []
        super().__init__(lambda: self.seconds)
        self._answers, self._after_seconds, self._gain = iter(answers), after_seconds, echo
        self._playing = self._saying = np.zeros(0)
        self._echo, self._random = np.zeros(int(8000 * delay_seconds)), np.random.default_rng(0)

    def _play(self, audio):
        self.prompts.append(audio)
        self._listener.playing(audio)
        self._playing, answer = np.frombuffer(audio, "<i2") / 32768, next(self._answers, "")
        if answer.strip("0123456789*#"):
            wait = self._after_seconds and int(8000 * self._after_seconds)
            self._saying = np.pad(call(answer), (wait or len(self._playing), 0))
        else:
            for key in answer:
                self._listener.press(key)

    def _is_playing(self):
        return len(self._playing) > 0

    def _stop(self):
        self.cut_short += [len(self.prompts)] * self._is_playing()
        self._playing = np.zeros(0)
        self._listener.stopped_playing()

    def _wait(self):
        self.seconds += 0.02
        played, said = (
            np.pad(each[:160], (0, 160))[:160] for each in (self._playing, self._saying)
        )
        self._echo = np.append(self._echo, self._gain * played)
        self._listener.hear(pcm(self._echo[:160] + said + self._random.normal(0, 5e-4, 160)), 8000)
        self._playing, self._saying = self._playing[160:], self._saying[160:]
        self._echo = self._echo[160:]


@pytest.fixture
def ring(tmp_path):
    def run(*answers, directory=DIRECTORY, learn=False, **line_options):
        (tmp_path / "d.csv").write_text(directory)
        calls = Calls(str(tmp_path / "d.csv"), "99", learn=learn)
        switchboard, line = (
            Switchboard(calls, tmp_path / "library"),
            ScriptedLine(answers, **line_options),
        )
        switchboard.refresh()
        line.extension = switchboard.answer(line, "1")
        line.entry = logged(tmp_path)[-1]
        return line

    return run


@pytest.mark.parametrize(
    ("answers", "extension", "reason"),
    [
        (["Maggie", "Thank you"], "0101", "sure"),
        (["Whitfield", "No.", "Maggie"], "0101", "sure"),
        (["Whitfield", "No, I said"], "0101", "sure"),
        (["Whitfield", "*", "the operator"], "99", "asked for the operator"),
        (["Mister Lockwood", "The one in accounts"], "105", "chosen"),
        (["someone in sales", "The first one"], "0101", "chosen"),
        (["someone in sales", "Number two"], "102", "chosen"),
        (["someone in sales", "Margaret Sandoval."], "0101", "chosen"),
        (["Christopher", "No, I said"], "0101", "sure"),
        (["Margaret Thompson", "No.", "0"], "99", "pressed 0"),
        (["コバヤカワ", "いいえ、ワタナベ"], "202", "sure"),
        (["コバヤカワ", "違います", "受付"], "99", "asked for the operator"),
        (["営業部", "二番"], "204", "chosen"),
    ],
)
def test_callers_answer_by_voice(ring, answers, extension, reason):
    line = ring(*answers, directory=DIRECTORY if answers[0].isascii() else JAPANESE)
    assert (line.extension, line.entry["reason"]) == (extension, reason)


@pytest.mark.parametrize(
    ("directory", "answers", "extension"),
    [
        (DIRECTORY.replace("102,,Sales", "102,,"), ["someone in sales", "Yes, please"], "0101"),
        (
            DIRECTORY.replace("102,,Sales", "102,,"),
            ["someone in sales", "", "That's right"],
            "0101",
        ),
        (DIRECTORY.replace("102,,Sales", "102,,"), ["someone in sales", "1"], "0101"),
        (JAPANESE.replace("ゆう,営業部", "ゆう"), ["営業部", "そうです"], "203"),
    ],
    ids=range(4),
)
def test_one_likely_person_is_a_question(ring, tmp_path, directory, answers, extension):
    line, router = ring(*answers, directory=directory), Router(tmp_path / "d.csv")
    (name,) = (name for name in router.names if name.person.extension == extension)
    assert line.prompts[1] == Prompts(router.language, None).confirmation(name)
    assert (line.extension, line.entry["reason"]) == (extension, "confirmed")


def test_a_department_with_its_own_row_is_put_through(ring):
    assert ring("someone in sales", directory=f"{DIRECTORY}Sales,500,,\n").extension == "500"


@pytest.mark.parametrize("seed", range(8))
def test_echo_is_never_taken_for_the_caller(seed):
    random = np.random.default_rng(seed)
    gain, delay = 10 ** (-random.uniform(6, 30) / 20), random.uniform(0.02, 0.6)
    line = ScriptedLine([], echo=gain, delay_seconds=delay)
    for stem in "greeting", "again":
        line.say(Prompts("en", None).fixed(stem), until_speech=True)
        assert (line.turn(2), line.cut_short) == (None, [])


@pytest.mark.parametrize("echo", [0, ECHO, 0.15])
def test_a_caller_talks_over_the_prompts(ring, echo):
    line = ring("someone in sales", "Number two", after_seconds=0.7, echo=echo)
    assert (line.extension, line.cut_short) == ("102", [1, 2])


def test_a_paused_turn_is_offered_again_while_the_model_is_busy():
    line, answers = ScriptedLine(["Maggie"]), [False, False, True, True]
    line.say(Prompts("en", None).fixed("greeting"))
    line.turn(6, lambda _: answers.pop(0))
    assert answers == [True]


def test_a_turn_is_heard_during_the_quiet_that_ends_it():
    line, paused = ScriptedLine(["Maggie"]), []
    line.say(Prompts("en", None).fixed("greeting"))
    turn = line.turn(6, lambda samples: paused.append((line.seconds, samples)))
    assert np.array_equal(paused[-1][1], turn)
    assert line.seconds - paused[-1][0] == pytest.approx(0.5, abs=0.03)


def test_a_confirmed_name_is_learnt_only_if_asked_and_can_be_undone(ring, earmark, tmp_path):
    wav = write_wav(tmp_path / "call.wav", call("Margaret Sandoval."), 8000)
    (tmp_path / "s").write_text(f'calls.learn = true\ncalls.directory = "{tmp_path}/d.csv"')

    def routed():
        return earmark("route", "--json", "--settings", tmp_path / "s", wav).rows[0]["extension"]

    answers = "Margaret Sandoval.", "7263#", "1"
    for learn in False, True:
        assert earmark("learnt").status == 1
        assert ring(*answers, directory=MISSPELT, learn=learn).extension == "0101"
    (lesson,) = earmark("learnt", "--json").rows
    assert (lesson["name"], lesson["form"], routed()) == ("Margot Sandown", "full", "0101")
    assert "nothing was learnt as 7" in earmark("learnt", "--forget", "7").err
    assert earmark("learnt", "--forget", lesson["id"]).status == 0
    assert (earmark("learnt").status, routed()) == (1, None)


def test_lessons_are_bounded_and_a_damaged_file_stops_no_call(ring, earmark, tmp_path):
    ring("0")
    lessons, name = Lessons(tmp_path / "library/calls"), Router(tmp_path / "d.csv").names[0]
    for last in "K T P S N".split():
        lessons.add(name, "full", ("M", "AA", "R", last), "2026-01-01")
    assert [each.sounds[-1] for each in lessons.all()] == list("KTPSN")[-MAX_A_PERSON:]
    lessons.path.write_text(lessons.path.read_text().replace("AA", "??"))
    assert ring("Maggie", learn=True).extension == "0101"
    assert (
        "at line 1; delete that line, or run `earmark learnt --forget-all`" in earmark("learnt").err
    )
    assert (earmark("learnt", "--forget-all").status, lessons.all()) == (0, [])


@pytest.mark.parametrize(
    ("more", "answers", "extension", "reason"),
    [
        ("", ["104"], "104", "extension"),
        ("", ["0101#"], "0101", "extension"),
        ("", ["0"], "99", "pressed 0"),
        ("", ["99#"], "99", "asked for the operator"),
        ("", ["1045", "104", "*", "103"], "103", "extension"),
        ("Ann Yu,1045,,", ["1045"], "1045", "extension"),
        ("Ann Yu,1045,,", ["104"], "104", "extension"),
        ("Ann Yu,7,,", ["7#"], "7", "extension"),
        # 944 is also the start of Whitfield.
        ("Ann Yu,944,,", ["944", "1"], "944", "chosen"),
        ("Ann Yu,944,,", ["944", "2"], "103", "chosen"),
        ("Ann Yu,944,,", ["94483", "1"], "103", "chosen"),
        (JAPANESE_DIRECTORY, ["201"], "201", "extension"),
    ],
)
def test_keys_are_an_extension_or_a_name(ring, more, answers, extension, reason):
    line = ring(*answers, directory=DIRECTORY + more if more.isascii() else more)
    assert (line.extension, line.entry["reason"]) == (extension, reason)


def test_the_log_has_each_turn(ring):
    turns = ring("199", "Whitfield", "No.", "someone in sales", "2").entry["turns"]
    assert [(each["prompt"], each["keys"], each["decision"]) for each in turns] == [
        ("greeting", "199", "unlisted"),
        ("no-extension", "", "sure"),
        ("transfer", "", "no"),
        ("stopped", "", "department"),
        ("choice", "2", "keys"),
        ("transfer", "", "silence"),
    ]
    assert (turns[1]["candidates"][0]["extension"], "IY L D" in turns[1]["heard"]) == (
        "103",
        True,
    )
    assert turns[5]["text"] == "Putting you through to Peter Lockwood."

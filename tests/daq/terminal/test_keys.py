from daq.terminal.keys import Keyboard
from daq.terminal.view import printable


def commands(keys, *, single_keys=True, paused=False):
    keyboard = Keyboard(single_keys=single_keys, paused=lambda: paused)
    return [command for key in keys if (command := keyboard.press(key))]


def test_single_keys_act_at_once():
    assert commands("s mxep") == ["start", "mark", "mark", "end", "pause"]
    assert commands("p", paused=True) == ["resume"]


def test_a_note_can_be_typed_mended_and_abandoned():
    assert commands("nfens\x7fce\r:redo\x1bm") == ["note fence", "mark"]


def test_from_a_pipe_each_line_is_a_command():
    assert commands("start 4\r\nm\n", single_keys=False) == ["start 4", "m"]


def test_a_name_cannot_drive_the_terminal():
    assert printable("поле\x1b[2J\x07") == "поле?[2J?"

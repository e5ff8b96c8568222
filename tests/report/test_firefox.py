"""Playback and saved marks in Firefox, driven through Marionette, its built-in WebDriver server."""

import json
import os
import shutil
import socket
import subprocess
import time

import pytest
from reports import night, report

ELEMENT = "element-6066-11e4-a52e-4f735466cecf"


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (value := condition()):
        assert time.monotonic() < deadline, "Firefox took too long"
        time.sleep(0.1)
    return value


class Firefox:
    def __init__(self, stream):
        self._stream = stream
        self._receive()
        self.send("NewSession")

    def _receive(self):
        """A message is its length, a colon and JSON."""
        length = b""
        while (digit := self._stream.read(1)).isdigit():
            length += digit
        return json.loads(self._stream.read(int(length)))

    def send(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        *_, error, result = self._receive()
        assert error is None, error
        return result.get("value")

    def read(self, selector, attribute="textContent"):
        script = f"return document.querySelector(arguments[0]).{attribute}"
        return self.send("ExecuteScript", script=script, args=[selector])

    def use(self, selector, keys=None):
        """Click an element, or type into it."""
        element = self.send("FindElement", using="css selector", value=selector)[ELEMENT]
        self.send("ElementSendKeys" if keys else "ElementClick", id=element, text=keys)


@pytest.fixture
def firefox(tmp_path):
    program = next(filter(None, map(shutil.which, ("firefox-esr", "firefox"))), None)
    if program is None:
        pytest.skip("Firefox is not on PATH; install it, on Debian with `apt-get install firefox-esr`")
    (profile := tmp_path / "profile").mkdir()
    choices = {"marionette.port": 0, "browser.download.folderList": 2, "browser.download.dir": str(tmp_path)}
    choices["browser.download.alwaysOpenPanel"] = False
    (profile / "user.js").write_text(
        "".join(f'user_pref("{k}", {json.dumps(v)});\n' for k, v in choices.items())
    )
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | {"HOME": str(profile)}, **quiet) as process:
        try:
            note = profile / "MarionetteActivePort"
            port = int(wait_for(lambda: note.exists() and note.read_text()))
            with socket.create_connection(("127.0.0.1", port), 90) as link, link.makefile("rwb") as stream:
                yield Firefox(stream)
        finally:
            process.terminate()


def test_a_track_plays_and_its_mark_is_kept_saved_and_loaded(dwmgipt, firefox, tmp_path):
    out = night(dwmgipt, tmp_path, [0, 5, 40, 41, 155])
    firefox.send("Navigate", url=report(dwmgipt, out).as_uri())
    firefox.use("[aria-label='Play track 2']")
    wait_for(lambda: firefox.read("#clip", "error") or firefox.read("#player .toggle").startswith("Play"))
    assert firefox.read("#player .absent") == ""
    assert firefox.read("#clip", "played.start(0)") == pytest.approx(1.82, abs=0.03)
    assert firefox.read("#clip", "currentTime") == pytest.approx(2.82, abs=0.03)
    firefox.use("#mark")
    firefox.use("#mark", " ")
    assert not firefox.read("#clip", "paused")
    firefox.send("Refresh")
    assert (firefox.read("#progress"), firefox.read("#totals dd")) == ("2 of 3", "3 forward, 1 backward")

    firefox.use("#save-marks")
    marks = tmp_path / "marks.json"
    wait_for(lambda: marks.exists() and marks.stat().st_size)
    firefox.send("Navigate", url=report(dwmgipt, shutil.copytree(out, tmp_path / "copy")).as_uri())
    assert firefox.read("#totals dd") == "4 forward, 1 backward"
    firefox.use("#marks-file", str(marks))
    wait_for(lambda: firefox.read("#totals dd") == "3 forward, 1 backward")

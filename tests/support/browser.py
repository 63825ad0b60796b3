"""Headless Chromium, driven over the pipe of its DevTools protocol."""

import base64
import io
import json
import os
import shutil
import signal
import subprocess

import numpy as np
import pytest
from PIL import Image

FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--window-size=1200,1000",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--no-first-run",
    "--disable-quic",
    "--disable-sync",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    started = Browser(program, tmp_path_factory.mktemp("profile"))
    yield started
    started.close()


class Browser:
    """One tab. ``events`` collects all that the page reports."""

    def __init__(self, program, profile, *flags):
        unsandboxed = ["--no-sandbox"] * (os.geteuid() == 0)
        command = [program, *FLAGS, *unsandboxed, *flags, f"--user-data-dir={profile}"]
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.events, self._unread, self._sent, self._session = [], b"", 0, {}
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **tab, flatten=True)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable")

    def close(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()

    def _read(self):
        while b"\0" not in self._unread:
            chunk = self.process.stdout.read1(1 << 20)
            assert chunk, "the browser has ended"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        self._sent += 1
        message = {"id": self._sent, "method": method, "params": params, **self._session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while self._read().get("id") != self._sent:
            pass
        answer = self.events.pop()
        assert "error" not in answer, answer
        return answer["result"]

    def reported(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, url):
        self.events.clear()
        self.call("Page.navigate", url=url)
        while not self.reported("Page.loadEventFired"):
            self._read()

    def evaluate(self, script):
        answer = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def box(self, selector):
        return self.evaluate(
            f"document.querySelector('{selector}').getBoundingClientRect().toJSON()"
        )

    def _next_frame(self):
        self.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")

    def screenshot(self, selector=None):
        self._next_frame()
        data = base64.b64decode(self.call("Page.captureScreenshot")["data"])
        image = Image.open(io.BytesIO(data)).convert("RGB")
        if selector is not None:
            box = self.box(selector)
            image = image.crop([box[side] for side in ("left", "top", "right", "bottom")])
        return np.asarray(image)

    def drag(self, selector, right, down):
        """From the middle of an element, by these multiples of its height."""
        box = self.box(selector)
        start = np.array([box["left"] + box["width"] / 2, box["top"] + box["height"] / 2])
        for kind, share in ("Pressed", 0), *(("Moved", n / 8) for n in range(9)), ("Released", 1):
            x, y = start + share * box["height"] * np.array([right, down])
            mouse = {"x": x, "y": y, "button": "left", "buttons": int(kind != "Released")}
            self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", clickCount=1, **mouse)

    def click(self, x, y):
        """At these pixels of the window."""
        for kind in ("Pressed", "Released"):
            mouse = {"x": x, "y": y, "button": "left", "buttons": int(kind == "Pressed")}
            self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", clickCount=1, **mouse)

    def text(self, selector):
        return self.evaluate(f"document.querySelector('{selector}').textContent")

    def press(self, key):
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key)

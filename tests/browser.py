"""Real browsers, which fail a test if a page logs an error or reaches for the network."""

import shutil
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

DESK, LAPTOP, PHONE = (1440, 1500), (1366, 768), (360, 740)
PATIENCE = 60

# Marionette's own profile turns off updates, telemetry and the like. With these no name is looked
# up either, and no connection is made on speculation.
_FIREFOX_SETTINGS = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.proxy.type": 0,
    "network.http.speculative-parallel-limit": 0,
    "browser.newtabpage.enabled": False,
    "dom.ipc.processPrelaunch.enabled": False,
    "webgl.disabled": True,
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
}


@contextmanager
def chromium():
    pytest.importorskip("playwright")
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("this needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--enable-unsafe-swiftshader"]
        )
        yield browser
        browser.close()


def until(page, condition):
    """Wait for an expression in JavaScript to be true."""
    end = time.monotonic() + PATIENCE
    while not page.evaluate(f"Boolean({condition})"):
        assert time.monotonic() < end, f"never true: {condition}"
        time.sleep(0.05)


def settle(page):
    until(page, "document.body.ariaBusy === 'false'")


@contextmanager
def opened(browser, path, size=DESK):
    """At a phone's size, Chromium has a phone's touch screen too."""
    if isinstance(browser, Firefox):
        browser.open(path, size)
        settle(browser)
        yield browser
        assert browser.inner_text("#fault") == ""
        return
    page, complaints, folder = _tab(browser, size == PHONE)
    page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
    complaints.clear()
    try:
        page.goto(Path(shutil.copy(path, f"{folder.name}/report.html")).as_uri())
        settle(page)
        yield page
    finally:
        page.goto("about:blank")
        assert complaints == []


@cache
def _tab(browser, is_phone):
    """In a new tab, or at a new address, plotly would take seconds to compile again."""
    page, complaints = browser.new_page(offline=True, is_mobile=is_phone, has_touch=is_phone), []
    page.on("console", lambda said: said.type == "error" and complaints.append(said.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("dialog", lambda dialog: complaints.append(dialog))
    page.on("request", lambda r: r.url.startswith(("http", "ws")) and complaints.append(r.url))
    return page, complaints, TemporaryDirectory()


def downloaded(page, button, path):
    with page.expect_download() as download:
        page.click(button)
    download.value.save_as(path)
    return path


@contextmanager
def firefox():
    """Without WebGL, as it is on many machines that have no screen or no graphics card."""
    marionette = pytest.importorskip("marionette_driver.marionette")
    if not (path := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("this needs Firefox on the PATH")
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        settings = _FIREFOX_SETTINGS | {"browser.download.dir": folder}
        driver = marionette.Marionette(
            port=0, app="fxdesktop", bin=path, headless=True, prefs=settings, workspace=folder,
            gecko_log=f"{folder}/firefox.log",
        )  # fmt: skip
        try:
            driver.start_session()
            yield Firefox(driver, folder)
        finally:
            profile = driver.instance.profile
            driver.cleanup()
            profile.cleanup()


class Firefox:
    """Its one tab, with the few methods of a Playwright page that the tests of both use."""

    def __init__(self, driver, downloads):
        self.driver, self.downloads, self.keyboard, self.mouse = driver, downloads, self, self

    def open(self, path, size):
        self.driver.navigate("about:blank")
        frame = self.evaluate("[outerWidth - innerWidth, outerHeight - innerHeight]")
        self.driver.set_window_rect(width=size[0] + frame[0], height=size[1] + frame[1])
        if size == PHONE:  # No window can be so narrow, but a frame can.
            box = f"width: {size[0]}px; height: {size[1]}px; border: 0; position: fixed; inset: 0"
            path, inner = path.with_name("phone.html"), path.name
            path.write_text(f'<!doctype html><iframe src="{inner}" style="{box}"></iframe>')
        self.goto(path.as_uri())
        if size == PHONE:
            self.driver.switch_to_frame(0)

    def goto(self, address):
        self.driver.navigate(address)

    def go_back(self):
        self.driver.go_back()

    @property
    def url(self):
        return self.evaluate("location.href")

    def evaluate(self, expression):
        return self.driver.execute_script(
            "return window.eval(arguments[0])", [expression], sandbox=None
        )

    def inner_text(self, selector):
        return self.evaluate(f"document.querySelector({selector!r}).innerText")

    def press(self, combination):
        from marionette_driver.keys import Keys

        named = {"ArrowUp": Keys.UP, "ArrowDown": Keys.DOWN, "ArrowRight": Keys.RIGHT}
        keys = [named.get(k) or getattr(Keys, k.upper(), k) for k in combination.split("+")]
        sequence = self.driver.actions.sequence("key", "keyboard")
        for key in keys:
            sequence.key_down(key)
        for key in reversed(keys):
            sequence.key_up(key)
        sequence.perform()

    def type(self, text):
        self.driver.actions.sequence("key", "keyboard").send_keys(text).perform()

    def _pointer(self):
        return self.driver.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})

    def move(self, x, y, steps=1):
        self._pointer().pointer_move(round(x), round(y), duration=20 * steps).perform()

    def down(self):
        self._pointer().pointer_down().perform()

    def up(self):
        self._pointer().pointer_up().perform()

"""A page in Chromium, handled as a reader would: by sight, with a mouse, fingers and keys."""

import base64
import contextlib
import os
import shutil

import pytest

_FLAGS = (
    "headless",
    "disable-gpu",
    "disable-quic",
    "no-first-run",
    "disable-background-networking",
    "disable-component-update",
    "disable-sync",
    "disable-smooth-scrolling",
    # So that Back loads the page again, and the browser has to put the controls back.
    "disable-features=BackForwardCache",
)
DESKTOP = 1280, 900
PHONE = 390, 844


@contextlib.contextmanager
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in _FLAGS:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # It does not start as root otherwise.
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


class Reader:
    """Points are in the window's pixels."""

    def __init__(self, driver):
        self.driver = driver
        self.run = driver.execute_script

    def command(self, name, **parameters):
        return self.driver.execute_cdp_cmd(name, parameters)

    def open(self, path, size=DESKTOP, *, scripts=True):
        is_phone = size == PHONE
        self.command("Emulation.setEmulatedMedia", media="", features=[])
        self.command(
            "Emulation.setDeviceMetricsOverride",
            width=size[0],
            height=size[1],
            deviceScaleFactor=1,
            mobile=is_phone,
        )
        self.command("Emulation.setTouchEmulationEnabled", enabled=is_phone, maxTouchPoints=2)
        self.command("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.driver.get("about:blank")
        self.driver.get(path.resolve().as_uri())
        self.wait_for_page()
        if scripts:
            self.settle()

    def wait_for_page(self):
        """The driver now and then returns while a page is still being read."""
        self.until("location.protocol === 'file:' && document.readyState === 'complete'")

    def settle(self):
        self.driver.execute_async_script("setTimeout(() => requestAnimationFrame(arguments[0]))")

    def errors(self):
        return [each for each in self.driver.get_log("browser") if each["level"] == "SEVERE"]

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def text(self, selector):
        return self.find(selector).text

    def press(self, words):
        """Click the switch, the button or the option that starts with these words."""
        tags = " or ".join(f"self::{tag}" for tag in ("label", "button", "option"))
        path = f'//*[{tags}][starts-with(normalize-space(), "{words}")]'
        self.driver.find_element("xpath", path).click()

    def to_map(self):
        self.run("document.getElementById('frame').scrollIntoView({block: 'center'})")

    def frame(self):
        return self.run("return document.getElementById('frame').getBoundingClientRect().toJSON()")

    def view(self):
        """The left, top, width and height of what the map shows."""
        return [float(each) for each in self.find("#map").get_dom_attribute("viewBox").split()]

    def seen(self, selector):
        """The middles of those that can be seen whole in the map's frame, by their text."""
        return self.run(
            """const frame = document.getElementById('frame').getBoundingClientRect();
            const found = {};
            for (const each of document.querySelectorAll(arguments[0])) {
              const { left, right, top, bottom, width } = each.getBoundingClientRect();
              const isIn = left >= frame.left && right <= frame.right && top >= frame.top && bottom <= frame.bottom;
              if (width && isIn) found[each.textContent] = [(left + right) / 2, (top + bottom) / 2];
            }
            return found;""",
            selector,
        )

    def point_of(self, *labels):
        """The middle of these nodes."""
        return self.run(
            """const data = JSON.parse(document.getElementById('map-data').textContent);
            const points = [...arguments].map((label) => {
              const at = 2 * data.labels.indexOf(label);
              return new DOMPoint(data.points[at], data.points[at + 1])
                .matrixTransform(document.getElementById('map').getScreenCTM());
            });
            return ['x', 'y'].map((axis) => points.reduce((sum, each) => sum + each[axis], 0) / points.length);""",
            *labels,
        )

    def mouse(self, kind, point, **more):
        self.command("Input.dispatchMouseEvent", type=kind, x=point[0], y=point[1], **more)

    def touch(self, kind, *points):
        fingers = [{"x": x, "y": y, "id": at} for at, (x, y) in enumerate(points)]
        self.command("Input.dispatchTouchEvent", type=kind, touchPoints=fingers)

    def tap(self, point):
        self.run(
            "window.wasTapped = new Promise((done) => addEventListener('click', () => done(), {once: true}))"
        )
        self.touch("touchStart", point)
        self.touch("touchEnd")
        self.driver.execute_async_script("wasTapped.then(arguments[0])")

    def type(self, *keys):
        self.driver.switch_to.active_element.send_keys(*keys)

    def until(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        WebDriverWait(self.driver, 60, 0.02).until(lambda _: self.run(f"return {condition}"))

    def pixels(self):
        """What is in the map's frame, as a picture."""
        import io

        from PIL import Image

        frame = self.frame()
        clip = {key: frame[key] for key in ("x", "width", "height")}
        clip |= {"y": frame["y"] + self.run("return scrollY"), "scale": 1}
        shot = self.command("Page.captureScreenshot", clip=clip, optimizeForSpeed=True)
        return Image.open(io.BytesIO(base64.b64decode(shot["data"]))).convert("RGB")

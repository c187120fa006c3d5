"""Times the console with 1 km2 and 350 vehicles. Takes the build folder and a map to repeat."""
import math
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from selenium.webdriver.support.wait import WebDriverWait

from console_rig import Fleet, Server, open_browser, yard_tool

PAN = """
const done = arguments[0], times = [];
const step = now => {
  const key = times.length % 12 < 6 ? 'ArrowLeft' : 'ArrowRight';
  document.getElementById('map').dispatchEvent(new KeyboardEvent('keydown', {key}));
  if (times.push(now) <= 240) requestAnimationFrame(step);
  else done(times.slice(1).map((time, i) => time - times[i]).sort((a, b) => a - b));
};
requestAnimationFrame(step);"""


def drive(fleet: Fleet, server: Server, over: threading.Event) -> None:
    for second in range(0, 600, 4):
        for index in range(350):
            x, y = 600020 + index * 277 % 800, 5750030 + index * 2.8
            way = [(x + 1.5 * (second + step), y + math.sin((second + step) / 9))
                   for step in range(56 if second else 0, 60)]
            fleet.report(server, f"igv-{index:03}", way, "TRACKING" if index % 50 else "DEGRADED")
        if over.wait(4):
            return


def wait_until_drawn(browser: Any) -> None:
    for _ in range(1200):
        time.sleep(0.1)
        if browser.find_element("id", "map").get_attribute("aria-busy") == "false":
            return
    raise TimeoutError("the map was not drawn")


def measure(browser: Any, server: Server) -> None:
    start = time.monotonic()
    browser.get(f"http://{server.http}/")
    wait_until_drawn(browser)
    print(f"first drawn after {time.monotonic() - start:.1f} s")
    WebDriverWait(browser, 120).until(
        lambda _: browser.find_element("id", "vehicles-count").text == "(350)")
    for name, keys, layer in (("whole map", "0", "none"), ("with a layer", "0", "quality"),
                              ("zoomed in", "+++", "none")):
        browser.find_element("css selector", f"[value={layer}]").click()
        browser.find_element("id", "map").send_keys(keys)
        wait_until_drawn(browser)
        times = browser.execute_async_script(PAN)
        print(f"{name}: median {times[120]:.1f} ms a frame, 95th percentile {times[228]:.1f} ms")


def main(build: Path, scratch: Path) -> None:
    yard_tool(build, "spread", sys.argv[2], scratch / "map", 32)
    fleet, over, browser = Fleet(scratch / "stubs"), threading.Event(), open_browser()
    server = Server(build, scratch / "map")
    driver = threading.Thread(target=drive, args=(fleet, server, over))
    driver.start()
    try:
        measure(browser, server)
    finally:
        over.set()
        driver.join()
        browser.quit()
        server.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))

"""The console in headless Chromium, against a real server. Takes the build folder."""
import signal
import sys
import tempfile
import time
import unittest
from pathlib import Path
from typing import Any, Callable

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

from console_rig import Fleet, Proxy, Server, open_browser, yard_tool

BUILD = Path(sys.argv.pop(1))
MARKUP = "<img src=x onerror=alert(1)>"
STRUCTURE, PILLAR, PINK = (96, 156, 214), (240, 228, 66), (255, 122, 217)
TRACKING, LOST = (95, 224, 176), (255, 107, 94)
COUNT_PIXELS = """
const [canvas, colour] = arguments;
const {data} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
let count = 0;
for (let i = 0; i < data.length; i += 4) {
  count += data[i] === colour[0] && data[i + 1] === colour[1] && data[i + 2] === colour[2];
}
return count;"""


class ConsoleTest(unittest.TestCase):
    browser: Any
    fleet: Fleet

    @classmethod
    def setUpClass(cls) -> None:
        cls.fleet = Fleet(Path(cls.enterClassContext(tempfile.TemporaryDirectory())))
        cls.browser = open_browser()
        cls.addClassCleanup(cls.browser.quit)

    def setUp(self) -> None:
        self.scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.map_id = yard_tool(BUILD, "map", self.scratch / "map")
        self.server = self.serve("map")
        self.faults_expected = False

    def tearDown(self) -> None:
        origin = self.browser.execute_script("return location.origin")
        asked = self.browser.execute_script(
            "return performance.getEntriesByType('resource').map(entry => entry.name)")
        self.browser.get("about:blank")
        faults = [entry for entry in self.browser.get_log("browser") if entry["level"] == "SEVERE"
                  and not (self.faults_expected and entry["source"] == "network")]
        self.assertEqual(faults, [])
        self.assertTrue(asked)
        self.assertEqual([url for url in asked if origin.removeprefix("http://") + "/" not in url],
                         [])

    def serve(self, folder: str, *flags: str) -> Server:
        server = Server(BUILD, self.scratch / folder, *flags)
        self.addCleanup(server.stop)
        return server

    def find(self, selector: str) -> Any:
        return self.browser.find_element("css selector", selector)

    def until(self, holds: Callable[[], object], tell: Callable[[], object] = str) -> None:
        deadline = time.monotonic() + 40
        while not holds():
            if time.monotonic() > deadline:
                self.fail(f"it never came about: {tell()}")
            time.sleep(0.1)

    def see(self, selector: str, text: str) -> None:
        self.until(lambda: text in self.find(selector).text, lambda: self.find(selector).text)

    def pixels(self, colour: tuple[int, int, int], canvas: str = "#map") -> int:
        return int(self.browser.execute_script(COUNT_PIXELS, self.find(canvas), colour))

    def visit(self, url: str = "") -> None:
        self.browser.get(url or f"http://{self.server.http}/")
        self.see("#link", "Live")
        self.until(lambda: self.pixels(STRUCTURE) and self.pixels(PILLAR))

    def place(self) -> list[float]:
        return [float(part.split()[1]) for part in self.find("#place").text.split(",")]

    def test_a_new_map_is_drawn_and_each_list_says_why_it_is_empty(self) -> None:
        self.visit()
        self.see("#summary", "No vehicles")
        self.see("#vehicles", "No vehicle has reported yet")
        self.see("#changes", "The fleet has seen nothing")
        self.see("#versions", "as it was surveyed")
        self.see("#zones", "never")

    def test_keys_buttons_wheel_and_drag_move_a_map_at_utm_coordinates(self) -> None:
        yard_tool(BUILD, "spread", self.scratch / "map", self.scratch / "far", 2)
        self.visit(f"http://{self.serve('far').http}/")
        canvas, middle = self.find("#map"), "x 600032.0, y 5750048.0"
        self.see("#place", middle)
        canvas.send_keys(Keys.ARROW_RIGHT)
        self.until(lambda: self.place()[0] > 600033)
        canvas.send_keys("0")
        self.see("#place", middle)

        def scale() -> float:
            return float(self.browser.execute_script(
                "return arguments[0].offsetWidth / parseFloat(arguments[0].textContent)",
                self.find("#scale")))
        whole = scale()
        self.find("#zoom-in").click()
        self.until(lambda: abs(scale() / whole - 2) < 0.1)
        ActionChains(self.browser).scroll_from_origin(
            ScrollOrigin.from_element(canvas), 0, 300).perform()
        self.until(lambda: abs(scale() / whole - 1) < 0.1)
        ActionChains(self.browser).drag_and_drop_by_offset(canvas, 0, 200).move_to_element(
            self.find("h1")).perform()
        canvas.send_keys("+")
        self.until(lambda: abs(self.place()[1] - 5750048 - 200 / whole) < 1, self.place)

    def test_vehicles_show_their_status_and_sensors_and_a_concern_leads_to_one(self) -> None:
        self.visit()
        self.fleet.report(self.server, "igv-1", [(x, 12) for x in range(18, 30, 2)],
                          lidar_turns=[0.02])
        self.fleet.report(self.server, "igv-2", [(40, 10)], "LOST", "no match")
        self.see("#summary", "1 of 2 tracking: 1 lost")
        self.see("#vehicles", "LiDAR turned")
        self.until(lambda: self.pixels(TRACKING) and self.pixels(LOST))
        self.find("#concerns [data-id='igv-2']").click()
        self.see("#place", "x 40.0, y 10.0")

    def test_a_change_and_a_version_show_before_and_after_and_who_saw_them(self) -> None:
        self.visit()
        walls = self.pixels(STRUCTURE)
        yard_tool(BUILD, "drive", self.server.grpc, self.map_id)
        self.see("#versions", "appeared")
        self.until(lambda: self.pixels(STRUCTURE) > walls)
        self.see("#changes", "vanished")
        self.find("#changes button").click()
        self.see("#comparison", "Seen by a, b,")
        self.until(lambda: self.pixels(PINK, "#before") and not self.pixels(PINK, "#after"))
        self.assertAlmostEqual(self.place()[1], 6.2, delta=0.5)
        self.find("#versions [data-id='2']").click()
        self.see("#comparison", "Seen by a, b, c.")
        self.until(lambda: self.pixels(PINK, "#after") and not self.pixels(PINK, "#before"))
        self.find("#close").click()
        self.assertFalse(self.find("#comparison").is_displayed())

    def test_each_layer_has_a_legend_and_changes_the_picture(self) -> None:
        yard_tool(BUILD, "drive", self.server.grpc, self.map_id)
        self.visit()

        def picture() -> str:
            return str(self.browser.execute_script("return arguments[0].toDataURL()",
                                                   self.find("#map")))
        pictures = {picture()}
        for layer, words in (("change", "each cell"), ("staleness", "over 7 days"),
                             ("quality", "under 90%")):
            self.find(f"[value={layer}]").click()
            self.see("#layer-legend", words)
            self.until(lambda: picture() not in pictures)
            pictures.add(picture())

    def test_a_server_that_stops_or_hangs_is_not_shown_as_live(self) -> None:
        self.faults_expected = True
        self.visit()
        self.server.stop()
        self.see("#offline", "What you see is from")
        self.assertNotIn("Live", self.find("#link").text)
        self.server.start()
        self.see("#link", "Live")
        self.assertFalse(self.find("#offline").is_displayed())
        self.server.process.send_signal(signal.SIGSTOP)
        self.see("#offline", "Disconnected")
        self.server.process.send_signal(signal.SIGCONT)
        self.see("#link", "Live")

    def test_markup_stays_text_behind_a_proxy_with_a_prefix(self) -> None:
        # The server refuses such a name, so the proxy puts it in.
        proxy = self.enterContext(Proxy(
            self.server.http, lambda _, body: body.replace(b"igv-1", b"<b>igv</b>")))
        self.addCleanup(proxy.shutdown)
        self.visit(proxy.url)
        self.fleet.report(self.server, "igv-1", [(30, 12)], "LOST", MARKUP)
        self.see("#concerns", f"<b>igv</b> is lost: {MARKUP}")
        self.see("#vehicles", "<b>igv</b>")
        self.assertEqual(self.browser.find_elements("css selector", "img, aside b"), [])

    def test_the_token_serves_as_the_password(self) -> None:
        token = "0123456789abcdef"
        (self.scratch / "token").write_text(token)
        self.server.stop()
        server = self.serve("map", "--http-token-file", str(self.scratch / "token"))
        self.visit(f"http://operator:{token}@{server.http}/")


if __name__ == "__main__":
    unittest.main()

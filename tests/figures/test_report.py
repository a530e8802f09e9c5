import base64
import html
import io
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import bruc
from bruc.output.report import maps
from tests.figures.survey import AREAS, FIGURES, SITES

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
PROBE = """<script id="probe">addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const outside = text => {
    const own = text.getBoundingClientRect(), panel = text.closest(".panel").getBoundingClientRect();
    return own.left < panel.left - 2 || own.right > panel.right + 2 || own.bottom > panel.bottom + 2;
  };
  document.title = JSON.stringify({
    foreign: all("script:not(#probe), img").length,
    fetched: performance.getEntriesByType("resource").map(entry => entry.name),
    texts: all("text, use title").map(one => one.textContent),
    cut: all(".panel text").filter(outside).map(one => one.textContent),
    emptyAreas: all("use").filter(one => !one.getBoundingClientRect().width).length,
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    background: getComputedStyle(document.body).backgroundColor,
  });
})</script>"""


def page_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def pictures(page, figure):
    from matplotlib.image import imread

    content = re.search(f'<figure id="{figure}">.*?</figure>', page)[0]
    return [imread(io.BytesIO(base64.b64decode(data))) for data in re.findall('base64,([^"]*)', content)]


def test_the_verdict_comes_first_and_every_figure_follows(survey):
    page = page_of(survey / "results")
    assert re.findall('<section id="([^"]*)"', page)[:2] == ["verdict", "estimates"]
    assert re.findall('<figure id="([^"]*)"', page) == FIGURES
    assert "year 2021" in page and "model: matern" in page
    assert bruc.load(survey / "results")._results.manifest["inputs"]["obs.csv"] in page
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:href|src)="([^"]*)"', page))


def test_north_is_up_on_a_map(survey):
    mean = pictures(page_of(survey / "results"), "effect-field")[0]
    redness = mean[:, :, 0] - mean[:, :, 2]
    assert redness[20:40].mean() > 0.1 and redness[-40:-20].mean() < -0.1


def test_a_fit_that_did_not_converge_says_so(here):
    bruc.fit("model.yaml", out="short", overrides={"options.max_iterations": 1})
    page = page_of(here / "short")
    assert '<section id="verdict" class="bad"><h2>Not converged' in page
    assert page.index("Warning.") < page.index("<nav>")


def test_many_polygons_become_a_picture(here, monkeypatch):
    monkeypatch.setattr(maps, "MOST_OUTLINED", 3)
    bruc.fit("model.yaml", out="pictured")
    page = page_of(here / "pictured")
    first = pictures(page, "effect-zone")[0].reshape(-1, 4)
    assert "<use" not in page and len(np.unique(first[first[:, 3] == 1], axis=0)) == 4


def test_a_fault_in_the_report_does_not_cost_the_fit(here, monkeypatch, caplog):
    monkeypatch.setattr(maps.MapDrawer, "svg", None)
    assert bruc.fit("model.yaml", out="plain").converged
    assert not (here / "plain/report.html").exists() and "No report.html was written" in caplog.text


def test_a_fit_loads_no_plotting_library_and_repeats_its_report(here):
    code = (
        "import bruc, sys; bruc.fit('model.yaml', out='a/b', threads=2); print('matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
    assert page_of(here / "a/b") == page_of(here / "results")


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")
@pytest.mark.parametrize(
    ("width", "scheme", "background"), [(1100, 1, "rgb(255, 255, 255)"), (500, 0, "rgb(20, 24, 31)")]
)
def test_in_a_browser(survey, tmp_path, width, scheme, background):
    # Without its policy, so that the probe runs and the escaping alone must hold.
    page, policies = re.subn("<meta http-equiv=[^>]*>", "", page_of(survey / "results"))
    (tmp_path / "report.html").write_text(page + PROBE, encoding="utf-8")
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    flags = [*FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},900"]
    flags += [f"--blink-settings=preferredColorScheme={scheme}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/report.html"
        shown = subprocess.run([CHROMIUM, *flags, address], capture_output=True, timeout=120, check=True)
        server.shutdown()
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", shown.stdout.decode())[1]))
    assert policies == 1 and asked == ["/report.html"] and seen["fetched"] == []
    assert seen["foreign"] == 0 and set(SITES) <= set(seen["texts"])
    assert any(text.startswith(f"{AREAS[0]}: ") for text in seen["texts"])
    assert (seen["cut"], seen["emptyAreas"], seen["overflow"]) == ([], 0, 0)
    assert seen["background"] == background

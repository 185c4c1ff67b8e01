"""Open every built page in headless Chromium, with outside requests blocked, and report faults."""

import argparse
import io
import os
import re
import shutil
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urlsplit

import numpy as np
from check_figures import figure_faults
from PIL import Image
from playwright.sync_api import Error, Page, Route, sync_playwright

PHONE, DESKTOP = {"width": 375, "height": 800}, {"width": 1280, "height": 900}
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
FIND_FAULTS = """async () => {
    await window.MathJax?.startup?.promise;
    const all = (selector) => [...document.querySelectorAll(selector)];
    const root = document.documentElement;
    return [
        ...all(".math").filter((e) => !e.querySelector("mjx-container"))
            .map((e) => "unrendered maths: " + e.textContent),
        ...all("mjx-merror, mjx-assistive-mml mtext[mathcolor=red]")
            .map((e) => "bad TeX: " + e.textContent),
        ...all("img").filter((e) => !e.naturalWidth).map((e) => "broken image: " + e.src),
        ...all(".traceback, .output.stderr").map((e) => "traceback: " + e.textContent),
        ...(all(".btn-download-source-button").length ? [] : ["no download button"]),
        ...(all(".cell").length && !all(".btn-download-notebook-button").length
            ? ["no notebook to download"] : []),
        ...all(".cell_input").filter((e) => /^\\s*assert\\b/m.test(e.textContent))
            .map((e) => "an assertion shows: " + e.textContent.slice(0, 70)),
        ...(root.scrollWidth > root.clientWidth ? ["scrolls sideways on a phone"] : []),
    ];
}"""
UNFOLD = """async () => {
    for (const fold of document.querySelectorAll("details")) fold.open = true;
    for (const fold of document.querySelectorAll(".toggle-hidden"))
        fold.classList.remove("toggle-hidden");
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
}"""
# On a phone a wide table, formula or piece of code scrolls in its own box, and has to say so.
FIND_UNCUED = """() => [...document.querySelectorAll(
    "article :is(table, pre), div.math mjx-math"
)].filter((wide) => {
    const scrolls = (e) => getComputedStyle(e).overflowX !== "visible"
        && e.scrollWidth > e.clientWidth + 2;
    let box = wide;
    while (box && !scrolls(box)) box = box.parentElement;
    return box && !box.closest(".scroll-cue + *");
}).map((wide) => "it scrolls with no cue: "
    + wide.innerText.replace(/\\s+/g, " ").slice(0, 70))"""
# On a desktop a table, a formula or an example has to fit.
FIND_CLIPPED = """() => {
    return [...document.querySelectorAll(
        `.cell_output .output, article pre, div.math mjx-container,
        .pst-scrollable-table-container`
    )].filter((e) => e.scrollWidth > e.clientWidth + 2)
        .map((e) => `${e.scrollWidth - e.clientWidth} pixels are clipped on a desktop: `
            + e.innerText.replace(/\\s+/g, " ").slice(0, 70));
}"""


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


def broken_links(page: Page, site: Path, origin: str) -> list[str]:
    broken = []
    for link in set(page.eval_on_selector_all("a[href]", "links => links.map(a => a.href)")):
        if link.startswith(origin):
            parts = urlsplit(link)
            target = site / unquote(parts.path).lstrip("/")
            anchor = f'id="{unquote(parts.fragment)}"'
            if not target.exists() or (parts.fragment and anchor not in target.read_text("utf-8")):
                broken.append(f"broken link: {link}")
    return broken


def bright_plots(page: Page) -> list[str]:
    """In the dark theme a plot needs a dark ground, and ink that stands out from it."""
    page.evaluate("document.documentElement.dataset.theme = 'dark'")
    faults = []
    for plot in page.locator(".cell_output img:visible").all():
        greys = np.asarray(Image.open(io.BytesIO(plot.screenshot())).convert("L")) / 255
        if np.median(greys) > 0.3 or np.quantile(greys, 0.999) < 0.6:
            faults.append(f"a plot does not suit the dark theme: {plot.get_attribute('alt')}")
    return faults


def search_faults(page: Page, origin: str) -> list[str]:
    """A heading's word is also in the page's list of contents, which a snippet must not quote."""
    page.goto(f"{origin}search.html?q=exercises+bound")
    page.wait_for_selector("ul.search p.context")
    page.wait_for_load_state("networkidle")
    snippets = page.locator("ul.search p.context").all_inner_texts()
    quoting = [text for text in snippets if re.search(r"\bContents\b|\.ipynb|keep Exercises", text)]
    return [f"search.html: a snippet quotes the page's frame: {text}" for text in quoting]


def photograph(page: Page, folder: Path, name: str) -> None:
    page.add_style_tag(content="* { transition: none !important; }")  # the sidebar slides
    for device, size in ("phone", PHONE), ("desktop", DESKTOP):
        page.set_viewport_size(size)
        for theme in "light", "dark":
            page.evaluate(f"document.documentElement.dataset.theme = '{theme}'")
            page.screenshot(path=folder / f"{name}-{device}-{theme}.png", full_page=True)


def check(site: Path, screenshots: Path | None) -> list[str]:
    chromium = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    )
    paths = sorted((site / "book").rglob("*.html"))
    if not chromium or not paths:
        sys.exit("Run `make book` first, and install Chromium or put its path in CHROMIUM.")
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site))
    Thread(target=server.serve_forever, daemon=True).start()
    origin, faults = f"http://127.0.0.1:{server.server_port}/", []

    def only_local(route: Route) -> None:
        route.continue_() if route.request.url.startswith(origin) else route.abort()

    def note_script_error(error: Error) -> None:
        faults.append(f"{page.url.removeprefix(origin)}: script error: {error.message}")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(has_touch=True)
        page.on("pageerror", note_script_error)
        page.route("**/*", only_local)
        for path in paths:
            page.set_viewport_size(PHONE)
            page.goto(origin + path.relative_to(site).as_posix())
            found = page.evaluate(FIND_FAULTS) + broken_links(page, site, origin)
            if screenshots:
                photograph(page, screenshots, path.stem)
                page.set_viewport_size(PHONE)
            found += figure_faults(page)
            page.evaluate(UNFOLD)
            found += page.evaluate(FIND_UNCUED)
            page.set_viewport_size(DESKTOP)
            found += page.evaluate(FIND_CLIPPED) + bright_plots(page)
            faults += [f"{path.name}: {fault}" for fault in found]
        faults += search_faults(page, origin)
    print(f"Checked {len(paths)} pages and found {len(faults)} faults.")
    return faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, nargs="?", default=Path("_build/html"))
    parser.add_argument("--screenshots", type=Path, help="a folder for pictures of each page")
    options = parser.parse_args()
    sys.exit("\n".join(check(options.site, options.screenshots)) or 0)

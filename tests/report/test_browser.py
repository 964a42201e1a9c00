"""The report in headless Chromium, away from the rest of its folder."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # Lets the page below look into the report, which it holds in a frame.
    "--allow-file-access-from-files",
]

# The report runs no script, so this page asks the browser what it made of it.
PROBE = """<!DOCTYPE html><meta charset="utf-8">
<script>
function look(frame) {
  const page = frame.contentDocument, all = (css) => [...page.querySelectorAll(css)];
  const spills = () => page.documentElement.scrollWidth > page.documentElement.clientWidth;
  const bytes = (image) => Uint8Array.from(atob(image.src.split(",")[1]), (c) => c.charCodeAt(0));
  const texts = (image) => new DOMParser()
    .parseFromString(new TextDecoder().decode(bytes(image)), "image/svg+xml")
    .querySelectorAll("text");
  const costsEnd = page.getElementById("costs").getBoundingClientRect().bottom;
  const shown = () => all("img").filter((image) => image.checkVisibility()).length;
  const shownAtFirst = shown();
  all("details").forEach((details) => details.open = true);
  const found = {
    shown: [shownAtFirst, shown()],
    headline: all("h1")[0].innerText,
    headings: all("h3").map((node) => node.firstChild.textContent.trim()),
    cells: all("td").map((node) => node.innerText),
    tags: all("*").map((node) => node.localName),
    images: all("img").map((node) => [node.src.slice(0, 18), node.naturalWidth > 0]),
    labels: all("img").flatMap((i) => [...texts(i)].map((t) => t.textContent)),
    deadLinks: all("[href]").map((a) => a.getAttribute("href"))
      .filter((href) => !page.getElementById(href.slice(1))),
    costsEnd,
    spills: [spills()],
  };
  frame.width = 360;
  frame.getBoundingClientRect();
  found.spills.push(spills());
  document.getElementById("found").textContent = JSON.stringify(found);
}
</script>
<pre id="found"></pre>
<iframe src="report.html" width="800" height="900" onload="look(this)"></iframe>"""


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    programs = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    if (program := next(filter(None, programs), None)) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0

    def run(*arguments):
        profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
        command = [program, *FLAGS, *["--no-sandbox"] * as_root, profile, *arguments]
        return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()

    return run


@pytest.mark.parametrize("kind", ["study", "fleet"])
def test_the_page_renders_alone_and_names_stay_text(kind, chromium, folders, names, tmp_path):
    shutil.copy(folders[kind] / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    dom = chromium("--dump-dom", (tmp_path / "probe.html").as_uri())
    found = json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', dom)[1]))

    assert re.fullmatch(r"(Fleet r|R)eadiness 8\d\.\d\d%", found["headline"])
    assert kind == "fleet" or found["costsEnd"] < 900
    assert found["spills"] == [False, False]
    assert found["deadLinks"] == []
    assert found["images"] == [["data:image/svg+xml", True]] * found["shown"][1]
    # Folded away are three pictures a state, two of transitions and three curves.
    assert found["shown"][0] >= 3
    assert found["shown"][1] - found["shown"][0] >= 14
    assert not {"script", "link", "iframe", "i", "u"} & set(found["tags"])
    for place in ("headings", "cells", "labels"):
        assert set(names) <= set(found[place])
    if kind == "fleet":
        assert {"<i>$00$", "<u>1"} <= set(found["cells"])
        assert "<i>$00$" in found["labels"]


def test_it_prints_whole_on_about_a_page_a_state(chromium, folders, tmp_path):
    pdf = tmp_path / "report.pdf"
    chromium(f"--print-to-pdf={pdf}", (folders["study"] / "report.html").as_uri())
    assert 5 <= len(re.findall(rb"/Type\s*/Page\b", pdf.read_bytes())) <= 8

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from gridpact.report.page import audit_report, run_report

# A report may run no script, so a page around it measures it in a frame.
MEASURE = """<script>
const overlap = (a, b) =>
  a.left + 1 < b.right && b.left + 1 < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    charts: [...page.querySelectorAll("svg")].filter(svg => svg.clientHeight > 50).length,
    spill: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    cut: [...page.querySelectorAll("svg, svg text, #members td")].filter(part => {
      const box = part.getBoundingClientRect();
      return box.left < 0 || box.right > page.documentElement.clientWidth;
    }).length,
    tiny: [...page.querySelectorAll("svg .middle")].filter(label => {
      const width = label.getBoundingClientRect().width;
      return width && width < 4 * label.textContent.length;
    }).length,
    strangers: page.querySelectorAll("script, img").length,
    colour: getComputedStyle(page.querySelector(".layer")).fill,
    clashes: [...page.querySelectorAll("section")].flatMap(section => {
      const labels = [...section.querySelectorAll("svg text, .legend li, figcaption")];
      const boxes = labels.map(label => label.getBoundingClientRect());
      return labels.filter((_, i) => boxes.some((box, j) => j < i && overlap(box, boxes[i])))
        .map(label => label.textContent);
    }),
  }));
  document.body.textContent = JSON.stringify(found);
};
</script>"""


@pytest.fixture
def chromium(tmp_path):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("install chromium")

    def load(page, *flags):
        (tmp_path / "page.html").write_text(page, encoding="utf-8")
        command = [program, "--headless", "--no-sandbox", "--disable-background-networking", *flags]
        command += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "page.html").as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()

    return load


def test_nothing_spills_or_collides_on_a_desk_or_a_phone(chromium, honest, hostile, large):
    pages = [
        run_report(honest),
        run_report(hostile),
        audit_report(hostile.audit),
        run_report(large),
    ]
    cases = [(page, 1000) for page in pages] + [(page, 390) for page in pages[:3]]
    frames = (f'<iframe width={w} srcdoc="{html.escape(page)}"></iframe>' for page, w in cases)
    dom = chromium(f"<!doctype html><meta charset=utf-8>{MEASURE}{''.join(frames)}", "--dump-dom")
    found = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    sound = {"spill": 0, "cut": 0, "tiny": 0, "strangers": 0, "clashes": []}
    sound["colour"] = "rgb(0, 114, 178)"
    assert found == [sound | {"charts": page.count("<svg")} for page, _ in cases]


def test_a_small_pact_prints_on_a_few_pages(chromium, honest, tmp_path):
    chromium(run_report(honest), f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 3

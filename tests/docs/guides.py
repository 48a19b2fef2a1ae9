"""Follow pages of the manual as a reader would, and compare what they print with what they show.

A page's `sh` and `python` blocks run in order, in one shell. A `text` block holds parts of the
output of the block before it, with `...` for what is left out.
"""

import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.processes import GRIDPACT, ROOT, server

SERVERS = {"node": "http://127.0.0.1:8545", "explore": "http://127.0.0.1:8550"}
SEPARATOR = "-- next block --"


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def shell(script, folder):
    """The script's output and messages. Every command must succeed, unless it says otherwise."""
    expected = r"{ status=0; \1 || status=$?; test $status = \3; }\2"
    script = re.sub(r"^(.*?)( &)? +# exits with status (\d)$", expected, script, flags=re.M)
    # A plain `wait` would hide the failure of a command in the background.
    script = re.sub(r" &$", ' & started="$started $!"', script, flags=re.M)
    script = re.sub(
        r"\bwait$", "for one in $started; do wait $one; done; started=", script, flags=re.M
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script],
        cwd=folder,
        env=os.environ | {"PATH": path, "HOME": str(folder), "COLUMNS": "200"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    # A crash exits with 1, as a proven cheat does.
    assert done.returncode == 0 and "Traceback" not in done.stdout, done.stdout
    return done.stdout


def run_blocks(folder, *pages):
    """For each block of code: the code, its output, and what the page shows of that."""
    text = "".join((ROOT / "docs/guides" / f"{page}.md").read_text() for page in pages)
    steps, urls = [], {}
    (folder / "examples").symlink_to(ROOT / "examples")
    with ExitStack() as stack:
        for language, code in re.findall("```(\\w*)\n(.*?)```", text, re.S):
            for printed, url in urls.items():
                code = code.replace(printed, url)
            if language == "text":
                steps[-1][1] += code
            elif language == "python":
                steps.append([f"python - <<'END'\n{code}END\n", ""])
            elif language != "sh" or "tasks.py" in code:  # the tests' own set-up did that
                continue
            elif (words := code.split())[1] in SERVERS:  # in a terminal of its own, on a free port
                url = stack.enter_context(
                    server(*GRIDPACT, *words[1:], "--port", 0, cwd=folder)
                ).url
                urls[SERVERS[words[1]]] = url
                steps.append([f"echo Listening on {url}\n", ""])
            else:
                steps.append([code, ""])
        script = f"echo '{SEPARATOR}'\n".join(code for code, _ in steps)
        outputs = shell(script, folder).split(SEPARATOR)
    return [(code, out, shown) for (code, shown), out in zip(steps, outputs, strict=True)]


def missing(shown, output):
    parts = (" ".join(part.split()) for part in re.split(r"\.\.\.|\n", shown))
    return [part for part in parts if part.strip("─") and part not in " ".join(output.split())]


def follow(folder, *pages):
    steps = run_blocks(folder, *pages)
    assert any(shown for _, _, shown in steps)
    for code, output, shown in steps:
        assert missing(shown, output) == [], f"{code}\n{output}"
    return "".join(output for _, output, _ in steps)

"""Earlier releases, unpacked from git's history to run beside today's code."""

import io
import subprocess
import tarfile
from pathlib import Path

COMMITS = {
    1: "b5c8a3d4233345c49f2caf8a978c1bb6dd2fcaf1",
    2: "0baccbd30667fa6d059380b62b6efb81d75b5439",
}
MAIN = "import runpy; runpy.run_module('gridpact', run_name='__main__')"


def unpack(folder: Path, release: int) -> str | None:
    """Python code after which `import gridpact` gives that release. None if git lacks it."""
    command = ("git", "-C", Path(__file__).parents[1], "archive", COMMITS[release], "offchain")
    done = subprocess.run(command, capture_output=True)
    if done.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder)
    return f"import sys; sys.path.insert(0, {str(folder / 'offchain')!r})\n"

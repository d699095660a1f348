"""Every example, and the code in the README, runs as a user would run it."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from thorough import slow

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


def run_script(script, folder, *arguments):
    """Run a script in `folder`, and demand that it prints or writes something."""
    before = set(folder.iterdir())
    command = [sys.executable, str(script), *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    written = set(folder.iterdir()) - before
    assert done.stdout.strip() or written
    assert all(path.stat().st_size for path in written if path.is_file())


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_example(example, tmp_path):
    run_script(example, tmp_path, "--quick")


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/exact.md", "docs/own-models.md", slow("docs/analysis.md"), slow("docs/pressure.md")],
)
def test_the_code_on_a_page_runs_in_order(page, tmp_path):
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)
    assert blocks
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks), "utf-8")
    run_script(script, tmp_path)

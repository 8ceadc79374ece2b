import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """Published data and reference scenarios, which are kept beside the project and not in it."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the folder of published data is not beside the project")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Runs `market-sim` as a user does, in a process of its own."""

    def run(*arguments, timeout=600):
        command = [sys.executable, "-m", "market_sim", *map(str, arguments)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=timeout, check=False)

    return run

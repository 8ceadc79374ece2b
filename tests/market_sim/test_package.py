import ast
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("own_file", ["agents.py", "grids.py", "agents/__init__.py"])
def test_a_users_own_module_that_hides_ours_is_named(own_file, tmp_path):
    (tmp_path / own_file).parent.mkdir(exist_ok=True)
    (tmp_path / own_file).write_text("import market_sim\n")
    (tmp_path / "app.py").write_text("import market_sim\n")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, tmp_path / "app.py"], env=environment, capture_output=True, text=True)
    last = done.stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {tmp_path / own_file.split('/')[0]} hides") and "Rename it" in last


def test_one_class_name_means_one_thing():
    files = [path for package in ("agents", "grids", "market_sim") for path in (ROOT / package).rglob("*.py")]
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in files]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []

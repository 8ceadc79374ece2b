"""The scenarios that ship with the package."""

from pathlib import Path

FOLDER = Path(__file__).parent.parent / "presets"
DEFAULT = "district"


def preset_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"), key=lambda path: (path.stem != DEFAULT, path))}

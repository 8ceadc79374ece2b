"""Reading a scenario from a TOML file, a preset or a dictionary."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from market_sim.data.text import read_text
from market_sim.errors import InputError
from market_sim.scenario.presets import DEFAULT, preset_files
from market_sim.scenario.problems import validated
from market_sim.scenario.schema import Scenario

MAX_SCENARIO_CHARACTERS = 50_000_000
ScenarioLike = Scenario | str | Path | Mapping[str, Any]


def load_scenario(source: ScenarioLike = DEFAULT, values: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario of a preset's name, a TOML file or a dictionary, with the dotted keys in `values` set."""
    if isinstance(source, Mapping):
        source = validated(Scenario, dict(source), "scenario", Path.cwd())
    elif not isinstance(source, Scenario):
        source = _read(_locate(source))
    return source.with_values(values or {})


def _locate(source: str | Path) -> Path:
    presets, path = preset_files(), Path(source)
    if isinstance(source, str) and source in presets and not path.is_file():
        return presets[source]
    if not path.exists():
        raise InputError(f"{source}: there is no such file, and the presets are {', '.join(presets)}")
    return path


def _read(path: Path) -> Scenario:
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    if len(text) > MAX_SCENARIO_CHARACTERS:
        raise InputError(f"{path}: a scenario holds at most {MAX_SCENARIO_CHARACTERS:,} characters")
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None
    data.setdefault("name", path.stem)
    return validated(Scenario, data, str(path), path.parent, text)


def _hint(text: str, error: str) -> str:
    found = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    causes = {
        "[\u201c\u201d\u2018\u2019\u201e]": "Use straight quotes.",
        r"=\s*-?\d+,\d": "Write decimals with a point.",
        r'"[^"]*\\': "Write a path with forward slashes, or in single quotes.",
        "\u00a0": "The line holds a non-breaking space.",
    }
    advice = next((f" {words}" for pattern, words in causes.items() if re.search(pattern, line)), "")
    return f": {line:.100}.{advice}" if line else ""

"""The state of a model between two days, as JSON and plain arrays. Loading one runs no code from it.

An object takes part by naming its changing attributes in `persistent`. All else is rebuilt from the scenario.
"""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from agents.flex.weights import Weights
from agents.messages.congestion import FlexOrder
from market_sim.errors import InputError
from market_sim.files import whole_file

FORMAT = 7
"""Any change to what is `persistent` needs a new number. A run with an older checkpoint is computed again."""
_RECORDS: dict[str, type] = {"FlexOrder": FlexOrder, "Weights": Weights}
"""The only classes that a name in a checkpoint can stand for."""


def save(path: Path, model: Any, header: dict[str, Any]) -> None:
    packer = _Packer()
    document = {"format": FORMAT, **header, "state": packer.pack(model)}
    pools = {dtype: np.concatenate(parts) for dtype, parts in packer.pools.items()}
    with whole_file(path) as file:
        np.savez(file, allow_pickle=False, document=np.frombuffer(json.dumps(document).encode(), np.uint8), **pools)


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    path: Path
    header: dict[str, Any]
    pools: dict[str, np.ndarray]

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        try:
            with np.load(path, allow_pickle=False) as archive:
                pools = dict(archive)
            header = json.loads(pools.pop("document").tobytes())
            found = header["format"]
        except (ValueError, KeyError, TypeError, EOFError, RecursionError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: the checkpoint is damaged ({error}). Start again with --overwrite.") from None
        if found not in range(1, FORMAT + 1):
            raise InputError(f"{path}: this release reads checkpoints up to format {FORMAT}, not {found}")
        return cls(path, header, pools)

    @property
    def is_current(self) -> bool:
        return bool(self.header["format"] == FORMAT)

    def restore(self, model: Any) -> None:
        try:
            self._unpack(self.header["state"], model)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{self.path}: the checkpoint does not fit this scenario ({error!r})") from None

    def _unpack(self, packed: Any, current: Any) -> Any:
        if not isinstance(packed, list):
            return packed
        kind, content = packed
        if kind == "array":
            dtype, first, shape = content
            return self.pools[dtype][first : first + int(np.prod(shape))].reshape(shape).copy()
        if kind == "object":
            for name in current.persistent:
                value = self._unpack(content[name], held := getattr(current, name, None))
                if value is not held:
                    setattr(current, name, value)
            return current
        if kind == "objects":
            for item, own in zip(content, current, strict=True):
                self._unpack(item, own)
            return current
        if kind == "record":
            return _RECORDS[content[0]](**{name: self._unpack(item, None) for name, item in content[1].items()})
        if kind == "dict":
            return {key: self._unpack(item, current.get(key) if current else None) for key, item in content}
        return {"list": list, "tuple": tuple}[kind](self._unpack(item, None) for item in content)


class _Packer:
    """Arrays of one dtype share a pool, since thousands of small zip entries are slow."""

    def __init__(self) -> None:
        self.pools: dict[str, list[np.ndarray]] = {}
        self._sizes: dict[str, int] = {}

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.ndarray):
            dtype, first = value.dtype.name, self._sizes.get(value.dtype.name, 0)
            self.pools.setdefault(dtype, []).append(value.ravel())
            self._sizes[dtype] = first + value.size
            return ["array", [dtype, first, value.shape]]
        if hasattr(value, "persistent"):
            return ["object", {name: self.pack(getattr(value, name)) for name in value.persistent}]
        if type(value).__name__ in _RECORDS:
            fields = {field.name: self.pack(getattr(value, field.name)) for field in dataclasses.fields(value)}
            return ["record", [type(value).__name__, fields]]
        if isinstance(value, dict):
            return ["dict", [[key, self.pack(item)] for key, item in value.items()]]
        if isinstance(value, list | tuple):
            in_place = bool(value) and hasattr(value[0], "persistent")
            kind = "objects" if in_place else "list" if isinstance(value, list) else "tuple"
            return [kind, [self.pack(item) for item in value]]
        raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}")

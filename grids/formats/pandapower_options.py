"""The power flow options that pandapower saves with a network. Each is applied, has no effect, or is named."""

import math
from typing import Any

from grids.formats.draft import Element

_APPLIED = {
    *("trafo_model", "consider_line_temperature", "switch_rx_ratio", "neglect_open_switch_branches"),
    *("voltage_depend_loads", "enforce_p_lims", "enforce_q_lims"),
}
# These steer the search for a solution, or concern equipment that is refused.
_WITHOUT_EFFECT = {
    *("algorithm", "calculate_voltage_angles", "check_connectivity", "copy_constraints_to_ppc", "delta", "delta_q"),
    *("distributed_slack", "init", "init_results", "init_va_degree", "init_vm_pu", "lightsim2grid", "max_iteration"),
    *("numba", "only_v_results", "permc_spec", "recycle", "run_control", "tolerance_mva", "trafo3w_losses"),
    *("use_umfpack", "v_debug", "tdpf_delay_s", "tdpf_update_r_theta"),
}
_AS_SOLVED_HERE = {
    "ac": (True, "the power flow is AC"),
    "mode": ("pf", "the result is a power flow"),
    "tdpf": (False, "the current does not heat the lines"),
    "trafo_loading": ("power", "a transformer is loaded by its apparent power"),
}
_HEATING_PER_K, _REFERENCE_C = 0.004, 20.0


class SavedOptions:
    def __init__(self, saved: Any) -> None:
        saved = saved if isinstance(saved, dict) else {}
        options = Element("user_pf_options", 0, {name: _plain(value) for name, value in saved.items()})
        self._options = options
        self.is_t_model = options.fields.get("trafo_model") != "pi"
        self.switch_r_over_x = options.number("switch_rx_ratio", 2.0)
        self.drops_open_branches = options.flag("neglect_open_switch_branches", False)
        self.loads_follow_voltage = options.flag("voltage_depend_loads", True)

    def heating(self, line: Element) -> float:
        """The factor on a line's positive-sequence resistance."""
        if not self._options.flag("consider_line_temperature", False):
            return 1.0
        per_k = line.number("alpha", 0 if "alpha" in line.fields else _HEATING_PER_K)
        return 1 + per_k * (line.number("temperature_degree_celsius") - _REFERENCE_C)

    def set_point(self, element: Element, key: str) -> float:
        """`p_mw` or `q_mvar`, which the options may hold within a generator's limits."""
        if element.table != "sgen" or not self._options.flag(f"enforce_{key[0]}_lims", False):
            return element.number(key)
        if key == "q_mvar" and element.flag("reactive_capability_curve", False):
            element.refuse("enforce_q_lims is saved, but limits from a capability curve are not supported")
        lowest, highest = element.number(f"min_{key}", -math.inf), element.number(f"max_{key}", math.inf)
        return min(max(element.number(key), lowest), highest)

    def notices(self) -> list[str]:
        found = []
        for name, value in self._options.fields.items():
            ours, instead = _AS_SOLVED_HERE.get(name, (None, "it is not known here"))
            if name not in _APPLIED | _WITHOUT_EFFECT and value != ours:
                found.append(f"the saved option {name} = {str(value)[:40]} is not applied: {instead}")
        return found


def _plain(value: Any) -> Any:
    """pandapower wraps a NumPy number or truth value in an object."""
    if not (isinstance(value, dict) and value.get("_module") == "numpy"):
        return value
    inner = value.get("_object")
    return {"true": True, "false": False}.get(inner.lower(), inner) if isinstance(inner, str) else inner

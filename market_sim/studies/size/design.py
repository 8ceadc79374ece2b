"""A set of measures, and what it costs."""

from dataclasses import dataclass

from agents.arrays import Floats
from market_sim.scenario.sizing import HeatPumpSizing, SizingSettings


@dataclass(frozen=True)
class SizedDesign:
    method: str
    """How its panel areas were chosen."""
    stage: str
    """The last measure that was added."""
    areas_m2: Floats
    insulated: bool = False
    heat_pump_kw: float = 0.0
    battery_kwh: float = 0.0
    buffer_kwh: float = 0.0

    def investment_eur(self, settings: SizingSettings) -> tuple[float, float]:
        """The expected cost, and how far it is off if every part is off in the same direction."""
        pv, insulation = settings.pv, settings.insulation
        parts = [
            (float(self.areas_m2.sum()) * pv.peak_kw_per_m2 * pv.eur_per_kw, pv.cost_margin),
            (heat_pump_eur(settings.heat_pump, self.heat_pump_kw), settings.heat_pump.cost_margin),
            (self.battery_kwh * settings.battery.eur_per_kwh, settings.battery.cost_margin),
            (self.buffer_kwh * settings.buffer.eur_per_kwh, settings.buffer.cost_margin),
        ]
        if self.insulated and insulation is not None:
            parts.append((insulation.cost_eur, insulation.cost_margin))
        return sum(eur for eur, _ in parts), sum(eur * margin for eur, margin in parts)


def heat_pump_eur(settings: HeatPumpSizing, heat_kw: float) -> float:
    return float(settings.eur_at_1_kw * heat_kw**settings.cost_exponent)

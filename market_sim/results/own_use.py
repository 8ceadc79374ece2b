"""Self-sufficiency and self-consumption, which follow own generation through the batteries."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats

NEGLIGIBLE_KWH = 1e-4


@dataclass(frozen=True)
class OwnUse:
    """Running totals in kWh. Generation serves demand first, then the batteries, and the rest is exported.

    The batteries count as one store in which own and bought energy mix, so trading changes neither figure by itself.
    """

    used_kwh: float = 0.0
    generated_kwh: float = 0.0
    own_used_kwh: float = 0.0
    own_exported_kwh: float = 0.0
    own_stored_kwh: float = 0.0
    level_kwh: float = 0.0
    """Above the batteries' lowest charge."""

    def after(self, net_kwh: Floats, generated_kwh: Floats, charged_kwh: Floats, level_kwh: Floats) -> "OwnUse":
        """Per step: the meters, the generation, what the batteries took (negative: gave), and their level after it."""
        used_kwh = np.maximum(net_kwh + generated_kwh - charged_kwh, 0)
        direct_kwh = np.minimum(generated_kwh, used_kwh)
        spare_kwh, lacking_kwh = generated_kwh - direct_kwh, used_kwh - direct_kwh
        own_charged_kwh = np.minimum(spare_kwh, np.maximum(charged_kwh, 0))
        own_used, own_exported = direct_kwh.sum(), (spare_kwh - own_charged_kwh).sum()
        own_stored, level_before = self.own_stored_kwh, self.level_kwh
        for charged, own_charged, lacking, level in zip(
            charged_kwh.tolist(), own_charged_kwh.tolist(), lacking_kwh.tolist(), level_kwh.tolist(), strict=True
        ):
            if charged > 0:
                own_stored += max(level - level_before, 0) * own_charged / charged
            elif charged < 0:
                own_part, served = min(own_stored / max(level_before, 1e-12), 1), min(-charged, lacking)
                own_used, own_exported = own_used + served * own_part, own_exported + (-charged - served) * own_part
                own_stored = level * own_part
            level_before = level
        totals = (self.used_kwh + used_kwh.sum(), self.generated_kwh + generated_kwh.sum())
        own = (self.own_used_kwh + own_used, self.own_exported_kwh + own_exported, own_stored, level_before)
        return OwnUse(*map(float, (*totals, *own)))

    @property
    def self_sufficiency(self) -> float | None:
        """The part of the demand that own generation served. What batteries lose has served nobody."""
        return self.own_used_kwh / self.used_kwh if self.used_kwh > NEGLIGIBLE_KWH else None

    @property
    def self_consumption(self) -> float | None:
        """The part of the generation that was never exported."""
        return 1 - self.own_exported_kwh / self.generated_kwh if self.generated_kwh > NEGLIGIBLE_KWH else None

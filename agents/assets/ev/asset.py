"""An electric car's parameters, and its part in a building's plan."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agents.assets.base import ELECTRICITY, Asset, Hub, previous
from agents.assets.ev.habits import HABITS
from agents.lp import Statement
from agents.settings import Efficiency, Fraction, Hour, NonNegative, Positive


class Ev(Asset):
    """One electric car or a fleet, each with a charger of its own. Its rule is to charge on arrival.

    Sessions are random, unless `arrival_hour` and `departure_hour` fix them. A driver states the departure on plugging
    in, and the car leaves at `target_soc`. What it then lacks is reported as `ev_shortfall_kwh`, and is not carried to
    the next session. A plan knows future random sessions only if `forecast.demand` is `perfect`.
    """

    type: Literal["ev"] = "ev"
    cars: Annotated[int, Field(ge=0, le=10_000)] = 1
    """Number of cars. The other keys are per car."""
    place: Literal["home", "work"] = "home"
    """Sets the pattern of random sessions, and the defaults below."""
    capacity_kwh: Positive = 60
    """Energy stored when full."""
    power_kw: NonNegative = 11
    """Most power of the charger, at the meter."""
    v2g: bool = False
    """Whether it can feed back. Only then does it charge beyond its target during a stay."""
    charge_efficiency: Efficiency = 0.9
    """Energy stored per unit taken."""
    discharge_efficiency: Efficiency = 0.9
    """Energy delivered per unit drawn from the battery."""
    target_soc: Fraction = 0.9
    """State of charge at departure."""
    min_soc: Fraction = 0.1
    """State of charge below which it does not feed back, and no random session starts."""
    session_kwh: NonNegative | None = None
    """How far below its target it arrives: by default 24 at home and 12 at work. For random sessions this is the mean,
    before each is limited to what fits in the battery and in the stay."""
    days: Literal["all", "working"] | None = None
    """The days on which it may arrive: by default all at home, and working days at work."""
    chance: Fraction | None = None
    """For random sessions: the chance that it plugs in on such a day. By default 0.4 at home and 0.6 at work."""
    arrival_hour: Annotated[float, Field(ge=0, lt=24)] | None = None
    """A fixed arrival, on the local clock."""
    departure_hour: Hour | None = None
    """A fixed departure. If it is not after the arrival, it is on the next day."""
    wear_eur_per_mwh: NonNegative = 40
    """Cost of ageing per MWh fed back. It steers the plan and is reported as `wear_eur`, but is not in the ledger."""
    shortfall_eur_per_mwh: Positive = 5000
    """What a plan will pay to have a car leave at its target. It is not billed."""

    in_slots = (
        *("cars", "place", "capacity_kwh", "power_kw", "target_soc", "min_soc"),
        *("session_kwh", "days", "chance", "arrival_hour", "departure_hour"),
    )
    varies = ("capacity_kwh",)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_soc > self.target_soc:
            raise ValueError(f"min_soc {self.min_soc:g} is above target_soc {self.target_soc:g}")
        if (self.arrival_hour is None) != (self.departure_hour is None):
            raise ValueError("give both arrival_hour and departure_hour, or neither for random sessions")
        if self.has_fixed_hours and self.chance is not None:
            raise ValueError("chance applies to random sessions: a car with fixed hours always comes")
        if self.has_fixed_hours and self.usual_kwh > self.target_soc * self.capacity_kwh + 1e-6:
            held_kwh = self.target_soc * self.capacity_kwh
            raise ValueError(f"session_kwh is {self.usual_kwh:g}, but the car holds {held_kwh:g} kWh at its target")
        return self

    @property
    def has_fixed_hours(self) -> bool:
        return self.arrival_hour is not None

    @property
    def usual_kwh(self) -> float:
        return HABITS[self.place].session_kwh if self.session_kwh is None else self.session_kwh

    @property
    def usual_chance(self) -> float:
        return 1.0 if self.has_fixed_hours else HABITS[self.place].chance if self.chance is None else self.chance

    @property
    def every_day(self) -> bool:
        return self.place == "home" if self.days is None else self.days == "all"

    def state(self, problem: Statement, hub: Hub) -> None:
        """The plugged-in cars are one store, of the energy that they are still owed:

        owed[t] = owed[t-1] + step_h * (arriving[t] - skipped[t] - stored[t])
        stored[t] = charge_efficiency * charge[t] - discharge[t] / discharge_efficiency
        """
        power = charge = problem.variables("charge_kw", hub.steps, upper="plugged_kw")
        stored = charge * self.charge_efficiency
        if self.v2g:
            discharge = problem.variables("discharge_kw", hub.steps, upper="feed_kw")
            problem.exclusive(charge, discharge)
            problem.minimise(discharge * (self.wear_eur_per_mwh / 1000 * hub.step_h))
            problem.break_ties(discharge * hub.step_h)
            power, stored = charge - discharge, stored - discharge * (1 / self.discharge_efficiency)
        skipped = problem.variables("skipped_kw", hub.steps, upper="due_kw")
        owed = problem.variables("owed_kwh", hub.steps, lower="least_owed_kwh", upper="most_owed_kwh")
        change = problem.slot("arriving_kw", hub.steps) - skipped - problem.output("stored_kw", stored)
        problem.equal(owed, previous(problem.slot("start_kwh"), owed) + change * hub.step_h)
        problem.penalise(skipped * (self.shortfall_eur_per_mwh / 1000 * hub.step_h))
        # At equal prices, sooner is safer.
        problem.break_ties(owed * hub.step_h)
        for name in ("plugged_kw", "unavoidable_kw"):
            problem.output(name, problem.slot(name, hub.steps))
        problem.output("paced", problem.slot("paced"))
        hub.consume(ELECTRICITY, power)

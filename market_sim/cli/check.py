"""`market-sim check`."""

from market_sim.cli import _common as common


def command(
    scenario: common.ScenarioArgument = "district",
    start: common.Start = None,
    days: common.Days = None,
    assignments: common.Assignments = None,
    day_ahead: common.DayAhead = None,
    imbalance: common.Imbalance = None,
    weather: common.WeatherFiles = None,
) -> None:
    """Check a scenario and its files, without running it."""
    from collections import Counter

    from market_sim.model import MarketModel

    setup = common.scenario_from_options(
        scenario, assignments, start=start, days=days, day_ahead=day_ahead, imbalance=imbalance, weather=weather
    )
    model = MarketModel(setup)
    population, run = model.population, model.timeline.run
    assets = Counter(asset.type for spec in population.specs for asset in spec.assets)
    print(f"{setup.name} is ready to run: {setup.days} days from {setup.start}, {run.stop - run.start:,} PTUs.")
    print(f"Buildings: {len(population.specs)}. Aggregators: {len(setup.aggregators)}. BRPs: {len(setup.brps)}.")
    print(f"Assets: {', '.join(f'{count} {name}' for name, count in assets.items()) or 'none'}.")
    print(f"Feeder: {population.feeder.name}, {len(population.feeder.buses)} buses.")
    for name, source in setup.data:
        if source is not None or name != "meters":
            print(f"{name}: {'synthetic' if source is None else ', '.join(map(str, source.file))}")
    for repair in model.inputs.repairs:
        print(f"Input: {repair}")

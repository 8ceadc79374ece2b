import json

import numpy as np
import pytest
from typer.testing import CliRunner

from grids import Branch, Bus, Feeder, Source
from grids.windings import with_sequences
from market_sim.cli import build_app


@pytest.fixture(scope="session")
def powerflow():
    """What `market-sim powerflow` prints, parsed if it is JSON."""

    def run(*arguments):
        text = CliRunner().invoke(build_app(), ["powerflow", *map(str, arguments)], catch_exceptions=False).stdout
        return json.loads(text) if "--json" in arguments else text

    return run


@pytest.fixture(scope="session")
def random_town():
    """Two sources, each with a cable and two stations of any winding, with taps, and loops if asked."""

    def build(rng, loops=True):
        buses, branches, sources = {}, [], []

        def line(start, end, **values):
            buses.setdefault(end, Bus(end, buses[start].voltage_kv))
            scale = 1 if buses[start].voltage_kv < 1 else 100
            ends = rng.permutation([start, end]).tolist()
            cable = Branch(f"{start}>{end}", *ends, *scale * rng.uniform(0.005, 0.03, 2), "line", 120, **values)
            branches.append(with_sequences(cable, (1, 1), None, *scale * rng.uniform(0.01, 0.1, 2)))

        for source in "pq":
            buses[source] = Bus(source, 10)
            sources.append(Source(source, rng.uniform(0.99, 1.04), 0.2 + 1j, 2 + 3j, is_regulated=source == "q"))
            line(source, f"{source}-mv")
            for station in (f"{source}1-", f"{source}2-"):
                buses[f"{station}0"] = Bus(f"{station}0", 0.4)
                ends, tap = (f"{source}-mv", f"{station}0"), rng.uniform(0.97, 1.03)
                transformer = Branch(station, *ends, 0.004, 0.015, "transformer", 250, tap_ratio=tap)
                group = rng.choice(["Dyn5", "Dyn11", "Yzn5", "YNyn0", "YNyn6", "Yyn0", "YNzn1"])
                transformer = with_sequences(transformer, (10, 0.4), str(group))
                branches.append(transformer.turned(10, 0.4) if rng.random() < 0.5 else transformer)
                for number in range(1, 8):
                    line(f"{station}{rng.integers(max(number - 2, 0), number)}", f"{station}{number}")
                if loops and rng.random() < 0.7:
                    line(f"{station}7", f"{station}{rng.integers(4)}", closes_loop=True)
        return Feeder("town", buses.values(), [branches[i] for i in rng.permutation(len(branches))], sources)

    return build


@pytest.fixture(scope="session")
def street():
    """A chain of equal cables from an ideal source, with a spot load on none."""

    def build(count, r_ohm, rating_kva=np.inf):
        cables = [Branch(f"to {n}", str(n - 1), str(n), r_ohm, rating_kva=rating_kva) for n in range(1, count + 1)]
        return Feeder("street", [Bus(str(n), 0.4) for n in range(count + 1)], cables, "0")

    return build

"""One day's transfers of money."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from agents.arrays import Floats, Ints

CATEGORIES = {
    "day_ahead": "Energy in the E-programme, between a BRP and the exchange",
    "imbalance": "Imbalance, between a BRP and the TSO",
    "supply": "A building's imports, at its tariff",
    "feed_in": "A building's exports, at its tariff",
    "energy_tax": "Tax on electricity and gas",
    "tax_reduction": "The yearly reduction of energy tax",
    "vat": "VAT",
    "standing_charge": "The supplier's charge per month",
    "gas": "Gas",
    "network_tariff": "The DSO's charges per kWh",
    "network_fixed": "The DSO's charges per connection",
    "contracted_capacity": "The charge on contracted kW",
    "capacity_limitation": "The DSO's payment for a lower limit",
    "group_share": "A member's share of the charges under a group agreement",
    "shared_asset": "The result of a shared asset, passed to its owners",
    "peak_charge": "The charge on each month's peak",
    "balancing": "What passive balancing did to the imbalance bill, passed from a BRP to an aggregator",
    "supplier_compensation": "Energy that an aggregator moved, which the supplier had bought",
    "afrr_energy": "Called aFRR, at the marginal price",
    "afrr_penalty": "Called aFRR that was not delivered",
    "fcr_capacity": "FCR capacity",
    "congestion": "Flexibility that the DSO bought",
    "congestion_penalty": "Ordered flexibility that was not delivered",
    "curtailment": "Compensation for curtailment",
    "local_market": "The local price above the day-ahead price",
    "local_rebate": "The local market's rent, returned in equal parts",
    "flex_share": "An aggregator's gains, passed to its buildings",
    "grid_losses": "The feeder's losses, at the day-ahead price",
    "recovery": "The imbalance of making up for a move, passed from a BRP to the aggregator that sold the move",
    "intraday": "Intraday trades, between a BRP and the exchange",
    "intraday_moves": "What moves that were traded intraday cost a building at its tariff, and a share of their gain",
    "redispatch": "The gap between a redispatch order and its counter-order",
    "afrr_capacity": "aFRR capacity, less the penalty for what was not there",
}
_CODES = {name: code for code, name in enumerate(CATEGORIES)}


class Ledger:
    """Parties are positions in `parties`. Amounts are kept positive: a negative one swaps payer and payee."""

    def __init__(self, parties: Sequence[str]) -> None:
        self.parties = parties
        self._codes: list[Ints] = [np.zeros((4, 0), dtype=np.int64)]
        self._amounts_eur: list[Floats] = [np.zeros(0)]

    def book(
        self, category: str, payer: ArrayLike, payee: ArrayLike, amount_eur: ArrayLike, step: ArrayLike = 0
    ) -> None:
        """The arguments broadcast. Without `step`, the amount is for the day, and stands at its first PTU."""
        if not np.any(amount_eur):
            return
        steps, payers, payees, amounts = (part.ravel() for part in np.broadcast_arrays(step, payer, payee, amount_eur))
        if not np.isfinite(amounts).all():
            raise ArithmeticError(f"an amount of {category} is not a number")
        swap = amounts < 0
        codes = [
            steps,
            np.where(swap, payees, payers),
            np.where(swap, payers, payees),
            np.full(len(steps), _CODES[category]),
        ]
        self._codes.append(np.array(codes)[:, amounts != 0])
        self._amounts_eur.append(np.abs(amounts[amounts != 0]))

    def entries(self) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        """Step, payer, payee, category and amount, in order of time."""
        codes, amounts_eur = np.concatenate(self._codes, axis=1), np.concatenate(self._amounts_eur)
        order = np.argsort(codes[0], kind="stable")
        step, payer, payee, category = codes[:, order]
        return step, payer, payee, category, amounts_eur[order]

    def net_eur(self) -> Floats:
        """Received minus paid, (parties, categories)."""
        _, payer, payee, category, amounts_eur = self.entries()
        net_eur = np.zeros((len(self.parties), len(CATEGORIES)))
        np.add.at(net_eur, (payee, category), amounts_eur)
        np.subtract.at(net_eur, (payer, category), amounts_eur)
        return net_eur

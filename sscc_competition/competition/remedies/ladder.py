"""A firm raises its offers to each of a ladder of prices, while the others offer wear."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sscc_competition.case.blocks import in_hours
from sscc_competition.competition.counterfactual import Bids
from sscc_competition.model.period_model import PeriodModel

# The firm gives up this share of its markup, since undercutting a rival pays more than a tie.
# So the gain does not depend on how ties are shared.
_UNDERCUT = 1e-3


@dataclass(frozen=True)
class Ladder:
    """The clearings of one product in these clock hours, at each of the rising `caps`.

    Opportunity cost is paid on the side, so the firm gains just what it is paid above its wear.
    With wear 1 and rivals at 2, 30 MW gain 30 an hour under a cap of 2, and nothing by offering 3.
    """

    product: str
    firm: str
    hours: tuple[int, ...]
    caps: tuple[float, ...]

    def bids(self, model: PeriodModel, cap: float) -> Bids:
        return Bids(model.offers.wear + (1 - _UNDERCUT) * self._markup(model, cap))

    def gain(self, model: PeriodModel, cap: float, values: np.ndarray) -> float:
        paid = self._markup(model, cap) * model.offers.payable
        return max(float(np.sum(paid * model.value("award", values))), 0.0)

    def has_award(self, model: PeriodModel, values: np.ndarray) -> bool:
        """Whether the firm still holds any. If not, a higher offer changes nothing."""
        return bool((model.value("award", values)[self._is_raised(model)] > 0).any())

    def _markup(self, model: PeriodModel, cap: float) -> np.ndarray:
        return (cap - model.offers.wear).clip(min=0) * self._is_raised(model)

    def _is_raised(self, model: PeriodModel) -> np.ndarray:
        own = model.offers_of(self.product) & (model.offers.firm == self.firm)
        return own[:, None] & in_hours(model.arrays.times, self.hours)

    def __str__(self) -> str:
        return f'"{self.firm}" offers {self.product} at each price cap'

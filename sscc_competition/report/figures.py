"""The report's figures. Each takes `results`, an optional `ax` and `lang`, and returns the axes.

Example:
    figures.rents(open_results("results"), lang="en", product="CSF+").figure.savefig("rents.png")
"""

from sscc_competition.report.sections.blocks import block_verdicts
from sscc_competition.report.sections.concentration import (
    capability,
    hhi_duration,
    rsi_duration,
    rsi_map,
)
from sscc_competition.report.sections.conduct import award_shares, conduct_tests
from sscc_competition.report.sections.rent_sources import rent_sources
from sscc_competition.report.sections.rents import rents
from sscc_competition.report.sections.robustness import robustness
from sscc_competition.report.sections.sensitivities import scenario_indices
from sscc_competition.report.sections.system import generation, prices

__all__ = [
    "award_shares",
    "block_verdicts",
    "capability",
    "conduct_tests",
    "generation",
    "hhi_duration",
    "prices",
    "rent_sources",
    "rents",
    "robustness",
    "rsi_duration",
    "rsi_map",
    "scenario_indices",
]

import polars as pl
import pytest

from sscc_competition.competition.counterfactual import Withhold
from sscc_competition.competition.runs import CostRun, EfficiencyRun
from sscc_competition.execution.progress import Pace, Progress, efforts


def test_no_time_is_promised_from_base_runs_alone():
    progress = Progress(expected=202, periods=2, periods_begun=2, cold=Pace(120, 2, 2))
    assert progress.seconds_left() is None


def test_cold_and_warm_runs_each_keep_their_pace():
    progress = Progress(
        expected=202, periods=2, periods_begun=1, cold=Pace(60, 1, 1), warm=Pace(8, 4, 4)
    )
    assert progress.seconds_left() == 60 + 196 * 2


def test_later_periods_are_expected_to_skip_as_many_firms():
    timed = {"cold": Pace(60, 1, 1), "warm": Pace(8, 4, 4)}
    progress = Progress(expected=202 - 70, skipped=70, periods=2, periods_begun=1, **timed)
    assert progress.seconds_left() == 60 + (26 + 30) * 2


def test_the_longest_runs_going_first_does_not_stretch_the_estimate():
    """Rounded from a real week: each run's seconds, and the revenue that it took away."""
    largest = [(20, 366e3), (16, 126e3), (14, 116e3), (9, 65e3), (9, 60e3), (6, 50e3), (6, 49e3)]
    runs = [*largest, *[(3, 2e4)] * 10, *[(1.3, 3e3)] * 30, *[(0.25, 10.0)] * 45]
    awards = pl.DataFrame(
        {"product": "UP", "zone": "", "firm": str(n), "revenue": revenue}
        for n, (_, revenue) in enumerate(runs)
    )
    withheld = [CostRun(Withhold("UP", firm)) for firm in awards["firm"]]
    effort = efforts(withheld[::-1], awards)
    assert list(effort)[:3] == withheld[:3]
    effort = list(effort.values())
    timed, left = Pace(50, 3, sum(effort[:3])), len(runs) - 3
    progress = Progress(expected=len(runs), warm=timed, extra_effort=sum(effort[3:]) - left)
    # By the count of runs it would be 1,483 s.
    assert progress.seconds_left() == pytest.approx(sum(s for s, _ in runs[3:]), rel=0.3)


def test_efficiency_runs_add_little_to_the_wait():
    """On a real week, its 12 took as long together as one average withholding."""
    runs = [EfficiencyRun(f"P{n}", "") for n in range(12)]
    assert 0.5 < sum(efforts(runs, None).values()) < 2

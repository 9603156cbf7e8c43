"""`sscc verify`: an audit of stored results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from sscc_competition.audit.log import AuditLog
    from sscc_competition.results.results import Results

_MOST_SHOWN = 50
# One gain under a price cap is solved again for so many runs of the sample.
_RUNS_PER_GAIN = 3
# What no audit covers, by the table that it concerns.
_NEVER_COVERED = {
    "conduct": "Clearings with bids store no schedule, so their tables were checked only against "
    "one another.",
    "bounds": "A screen stores no rents and no schedule. Test 1 was audited, and each product's "
    "verdict follows from bounds.csv, but those bounds and the other markets' rents are the "
    "screen's own. Run the full study into this folder to audit them.",
    "robustness": "Under an override or whole commitments, the bounds in robustness.csv are the "
    "study's own. Run an override as a scenario to audit its figures.",
    "block_runs": "In block_runs.csv, the efficiency rents and the hours of a firm that was not "
    "withheld were only held to bounds. Under an override, a block's bounds are the study's own.",
    "binary_rents": "The runs of binary_rents.csv were not solved again.",
    "constraint_effects": "The savings in constraint_effects.csv were only held to bounds.",
    "rent_sources": "Each rent's parts were checked to add up, not to belong where they stand.",
    "rents": "The shortage and the penalty part of each rent were only held to bounds.",
}


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--sample",
    type=click.IntRange(min=0),
    metavar="N",
    help="Runs to solve again, cold. Each takes minutes on a real week; 0 solves none.  "
    "[default: 3, or 1 where a period in steps has over 48 hours]",
)
@click.option("--seed", default=0, show_default=True, help="Another seed draws other runs.")
def verify(folder: Path, sample: int | None, seed: int) -> None:
    """Audit a stored study. The exit status is 1 if anything is found."""
    from sscc_competition.audit.files import audit_files
    from sscc_competition.results.results import Results

    results = Results.open(folder)
    log = audit_files(results)
    if log.findings:
        log.leave_out("Nothing was solved again, because the files do not agree with one another.")
    else:
        click.echo("The files agree.")
        _work_out_efficiency_rents(log, results)
        _solve_sample(log, results, sample, seed)

    click.echo(f"\n{'Check':<17}{'Values':>12}{'Findings':>10}")
    for topic, count in log.checked.items():
        found = sum(finding.topic == topic for finding in log.findings)
        if count or found:
            click.echo(f"{topic:<17}{count:>12,}{found:>10}")
    click.echo()
    for finding in log.findings[:_MOST_SHOWN]:
        click.echo(str(finding))
    if count := len(log.findings):
        shown = f"; the first {_MOST_SHOWN} are shown" if count > _MOST_SHOWN else ""
        click.echo(f"\nThe study fails the audit, with {count} finding{'s' * (count > 1)}{shown}.")
    else:
        click.echo("No findings.")
    never = [text for name, text in _NEVER_COVERED.items() if name in results.provenance["tables"]]
    never.append("The report, the verdicts' wording, the Parquet extracts and runs/ were not read.")
    click.echo("\n  - ".join(["\nNot covered:", *dict.fromkeys(log.left_out), *never]))
    if log.findings:
        raise click.exceptions.Exit(1)


def _work_out_efficiency_rents(log: AuditLog, results: Results) -> None:
    from sscc_competition.audit.efficiency import TOPIC, awarded_rents, check_efficiency_rents

    rents = awarded_rents(results)
    for scenario, period in rents.select("scenario", "period").unique(maintain_order=True).rows():
        click.echo(f"Working out efficiency rents: {scenario}, {period}")
        check_efficiency_rents(log, results, scenario, period)
    if rents.height:
        click.echo(f"Efficiency rents worked out again: {log.checked[TOPIC]} of {rents.height}.")


def _solve_sample(log: AuditLog, results: Results, size: int | None, seed: int) -> None:
    from sscc_competition.audit.caps import check_gain, draw_gains
    from sscc_competition.audit.sample import check_claim, draw_sample, leave_out_unsolved

    if size is None:
        settings = results.case().settings
        size = 1 if settings.horizon and max(one.hours for one in settings.periods) > 48 else 3
    claims = draw_sample(results, size, seed)
    if claims:
        click.echo("A cold solve of a real week takes minutes (--sample 0 solves none).")
    for number, claim in enumerate(claims, 1):
        click.echo(f"Solving {number} of {len(claims)}: {claim.scenario}, {claim.period}, {claim}")
        check_claim(log, results, claim)
    leave_out_unsolved(log, results, len(claims))
    for row in draw_gains(log, results, size // _RUNS_PER_GAIN, seed):
        click.echo(
            "Solving a gain under a price cap: {scenario}, {period}, {product}".format(**row)
        )
        check_gain(log, results, row)

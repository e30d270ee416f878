"""The outputs that are series, as one replication of each cell saw them."""

from dataclasses import dataclass

from simopt_cli.engine.replications.records import Record
from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report.manifest import Stored
from simopt_cli.report.summary.recommendation import Recommendation
from simopt_cli.scoring.diagnosis.profiles import SeriesProfile

_MOST_CELLS = 4


@dataclass(frozen=True)
class OutputSeries:
    title: str
    # By output: at the `start` and, if there is one, at the `solution`.
    profiles: dict[str, dict[str, SeriesProfile]]

    @property
    def advice(self) -> list[str]:
        return [_advice(name, dropped) for name, dropped in warm_ups(self.profiles).items()]


def warm_ups(profiles: dict[str, dict[str, SeriesProfile]]) -> dict[str, int | None]:
    """At the solution, if there is one."""
    last = {name: [*own.values()][-1] for name, own in profiles.items()}
    return {name: one["warm_up"] for name, one in last.items() if "warm_up" in one}


def _advice(name: str, dropped: int | None) -> str:
    if dropped is None:
        return f"{name} has not settled by its middle (MSER-5). If it should reach a steady state, make the runs longer"
    if not dropped:
        return f"{name} shows no warm-up (MSER-5)"
    return f"{name} seems to settle after {dropped} entries (MSER-5). If that is a warm-up, {name}[{dropped}:] drops it"


def output_series(cells: list[Stored], recommended: list[Recommendation]) -> list[OutputSeries]:
    records: dict[str, Record] = {describe_labels(one.entry["labels"]): one.records[0] for one in cells if one.records}
    records |= {describe_labels(one.entry["labels"]): one.record for one in recommended}
    found = [(where, record["series"]) for where, record in records.items() if "series" in record]
    return [OutputSeries("Series" + f" of {where}" * (len(records) > 1), own) for where, own in found[:_MOST_CELLS]]

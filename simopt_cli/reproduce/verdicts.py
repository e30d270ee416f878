"""The one rule that judges if a paper's printed cell is reproduced; docs/verification.md explains it."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal, get_args

from scipy.special import ndtri

from simopt_cli.report.summary.series import Metric
from simopt_cli.stats.estimate import student
from simopt_cli.stats.resampling import Resampling, plausible_range

Verdict = Literal["agrees", "erratum", "undetermined", "differs"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
FALSE_ALARMS = 0.01
# With a larger standard error, relative to itself, a positive statistic is too far from normal to judge.
_TOO_NOISY = 0.5
# The share of the false alarms that goes to the tests of whole tables.
FOR_GROUPS = 0.5
# A variance from a run's own samples is close to normal if its relative error is below this.
_SHARP = 0.03
# Fewer replications show too little of their own distribution to be resampled.
_FEWEST_RESAMPLED = 30
# In place of a printed value: a check of our own, against the exact value alone.
EXACT = "exact"
_CLAIM = re.compile(r"(<=|>|=)(.+)")


@dataclass(frozen=True)
class Printed:
    """A row of published.csv."""

    table: str
    row: str
    column: str
    # A number as printed; a claim such as <=1, >1 or =1; text; or EXACT.
    published: str
    # The replications behind it; none if the paper computed it without sampling.
    replications: int = 0
    stderr: float = math.nan
    # Error that more replications would not reduce, because all of them share it.
    shared_sd: float = 0.0
    # The setting that the paper leaves out, if one decides this cell.
    missing: str = ""
    note: str = ""
    # Declares the printed value wrong: the value that was meant, or else the reason.
    erratum: str = ""


@dataclass(frozen=True)
class Side:
    """A value that may lie `margin` from its expectation by chance, and `rounding` from what was written down."""

    value: float
    margin: float = 0.0
    rounding: float = 0.0
    # The value that `margin` is in proportion to.
    size: float = math.nan


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[0-9.]*[0-9][0-9.]*([eE][+-]?[0-9]+)?", text))


def sharpest(ours: Metric) -> Metric:
    other = ours.sharper
    if not (other and other.count > 2 and other.stderr > 0):
        return ours
    is_known = other.exact_sd > 0
    relative = other.exact_sd / other.exact / math.sqrt(other.count) if is_known else other.stderr / other.value
    return other if relative < _SHARP else ours


class Rule:
    def __init__(self, cells: int) -> None:
        """Each of the suite's `cells` has two two-sided tests, which share their false alarms equally."""
        self.tail = FALSE_ALARMS * (1 - FOR_GROUPS) / (4 * cells)
        self.z = -float(ndtri(self.tail))

    def t(self, count: int) -> float:
        return float(student(count - 1, self.tail)) if count > 1 else math.inf

    def judge(self, printed: Printed, ours: Metric | str | None) -> tuple[Verdict, str]:
        """The verdict and its reason."""
        if ours is None:
            return "differs", "the run gave no value"
        if isinstance(ours, str):
            return ("agrees", "") if ours == printed.published else ("differs", "")
        ours = replace(ours, count=max(ours.count, 1))  # none, if no run hit a rare event
        if claim := _CLAIM.fullmatch(printed.published):
            return self._claim(claim[1], float(claim[2]), ours)
        best, known = sharpest(ours), not math.isnan(ours.exact)
        mine = self._ours(printed, best)
        if known and not self._is_noise(best, best.count) and not _close(mine, Side(ours.exact), ours.limit, True):
            return "differs", "ours contradicts the exact value"
        if printed.published == EXACT:
            if not known or self._is_noise(best, best.count):
                return "undetermined", "this run's sample is too small to say" if known else "no exact value is known"
            return "agrees", ""
        theirs = self.printed_side(printed, ours)
        is_noise = bool(printed.replications) and self._is_noise(ours, printed.replications)
        has_enough = printed.replications and ours.count >= max(printed.replications, _FEWEST_RESAMPLED)
        resampling = ours.resampling if has_enough and math.isnan(ours.exact_sd) else None
        if is_noise and not resampling:
            return "undetermined", "the paper's sample is too small to say"
        if printed.missing:
            return "undetermined", printed.missing
        if resampling and (is_noise or resampling.is_centred):
            return self._by_resampling(printed, ours, theirs, resampling)
        if known and not _close(theirs, Side(ours.exact), ours.limit, True):
            return self._erratum(printed, ours)
        if self._is_noise(best, best.count):
            return "undetermined", "this run's sample is too small to say"
        if _close(mine, theirs, ours.limit, known):
            return "agrees", ""
        if not ours.stderr and ours.count < printed.replications:  # a few equal runs say nothing of the spread
            return "undetermined", "this run's sample is too small to say"
        return self._erratum(printed, ours) if printed.erratum else ("differs", "ours contradicts the printed value")

    def _by_resampling(
        self, printed: Printed, ours: Metric, theirs: Side, resampling: Resampling
    ) -> tuple[Verdict, str]:
        """Of a statistic too skewed for a margin. Its distance from its limit must be one that chance gives."""
        assert ours.limit is not None
        if resampling.is_centred:
            low, high = plausible_range(abs(resampling.draws(ours.count) - ours.limit), self.tail)
            if not low <= abs(ours.value - ours.limit) <= high:
                return "differs", "ours contradicts the exact values"
        draws = resampling.draws(printed.replications)
        low, high = plausible_range(abs(draws - ours.limit), self.tail)
        distance = (theirs.value - ours.limit) * math.copysign(1, ours.value - ours.limit)
        if low - theirs.rounding <= distance <= high + theirs.rounding:
            percentile = 100 * (draws < theirs.value).mean()
            return "agrees", f"the printed value lies at percentile {percentile:.0f} of ours, resampled"
        return self._erratum(printed, ours) if printed.erratum else ("differs", "ours contradicts the printed value")

    def _erratum(self, printed: Printed, ours: Metric) -> tuple[Verdict, str]:
        """Of a printed value that is contradicted. A model that is wrong would do that too, so it must be declared."""
        if not printed.erratum:
            return "differs", "the printed value contradicts the exact one, and no erratum is declared"
        if not is_number(printed.erratum):
            return (
                ("differs", "only an exact value can bear out an erratum's reason")
                if math.isnan(ours.exact)
                else ("erratum", printed.erratum)
            )
        if self.judge(replace(printed, published=printed.erratum, erratum=""), ours)[0] == "differs":
            return "differs", f"the declared correction, {printed.erratum}, is contradicted too"
        return "erratum", f"it should be {printed.erratum}"

    def detectable(self, printed: Printed, ours: Metric | str | None) -> float:
        """The relative error in ours at which this cell alone is caught half of the time. NaN if it has no such."""
        if not isinstance(ours, Metric) or not is_number(printed.published) or not ours.value:
            return math.nan
        best = replace(sharpest(ours), count=max(ours.count, 1))
        mine, theirs, errors = (
            self._ours(printed, best),
            self.printed_side(printed, replace(ours, count=best.count)),
            [],
        )
        if self._is_noise(best, best.count):
            return math.nan
        # A cell that is the exact value itself is not tested by it.
        if ours.exact and not math.isnan(ours.exact) and ours.value != ours.exact:
            errors.append((mine.margin + mine.rounding) / abs(ours.exact))
        if not (printed.missing or (printed.replications and self._is_noise(ours, printed.replications))):
            errors.append((math.hypot(mine.margin, theirs.margin) + theirs.rounding) / abs(best.value))
        least = min(errors, default=math.nan)
        return math.expm1(min(least, 50)) if ours.limit == 0 else least

    def _is_noise(self, ours: Metric, count: int) -> bool:
        """Whether `count` replications are too few for this statistic."""
        exactly = not math.isnan(ours.exact_sd)
        sd, size = (ours.exact_sd, ours.exact) if exactly else (ours.stderr * math.sqrt(ours.count), ours.value)
        return ours.limit is not None and not sd / math.sqrt(count) <= _TOO_NOISY * abs(size - ours.limit)

    def _margin(self, ours: Metric, count: int, shared_sd: float) -> tuple[float, float]:
        """For `count` replications: from the exact distribution if it is known, else from our own scatter."""
        if math.isnan(ours.exact_sd):
            own, size = ours.stderr and self.t(ours.count) * ours.stderr * math.sqrt(ours.count / count), ours.value
        else:
            own, size = self.z * ours.exact_sd / math.sqrt(count), ours.exact
        return math.hypot(own, self.z * shared_sd), size

    def _ours(self, printed: Printed, ours: Metric) -> Side:
        margin, size = self._margin(
            ours, ours.count, printed.shared_sd / math.sqrt(ours.chains or ours.count) if ours.stderr else 0
        )
        return Side(ours.value, margin, 1e-9 * abs(ours.value), size)

    def printed_side(self, printed: Printed, ours: Metric) -> Side:
        value = Decimal(printed.published)
        side = Side(
            float(value), self.z * printed.shared_sd, 0.5 * 10.0 ** int(value.as_tuple().exponent), float(value)
        )
        if not printed.replications:
            return side
        if math.isnan(ours.exact_sd) and not math.isnan(printed.stderr):
            return replace(side, margin=math.hypot(self.t(printed.replications) * printed.stderr, side.margin))
        margin, size = self._margin(ours, printed.replications, printed.shared_sd)
        return replace(side, margin=margin, size=size)

    def _claim(self, relation: str, bound: float, ours: Metric) -> tuple[Verdict, str]:
        mine = Side(ours.value, self.t(ours.count) * ours.stderr, 0, ours.value)
        if math.isnan(mine.margin):
            return "differs", "the run gave no value"
        if _close(mine, Side(bound), ours.limit, False):
            return ("undetermined", "too slight to see at this size") if relation == ">" else ("agrees", "")
        holds = {">": ours.value > bound, "<=": ours.value < bound, "=": False}[relation]
        return ("agrees", "") if holds else ("differs", "ours contradicts the claim")


def _close(first: Side, second: Side, limit: float | None, either_scale: bool) -> bool:
    """A statistic with a limit is skewed, so its distance from that limit is compared on a logarithmic scale.

    Where the exact value is known, the plain scale may do as well: the truth lies between the two.
    """
    rounding = first.rounding + second.rounding
    plainly = abs(first.value - second.value) <= math.hypot(first.margin, second.margin) + rounding
    if limit is None or (plainly and either_scale) or not (first.margin or second.margin):
        return plainly
    if (first.value - limit) * (second.value - limit) <= 0:
        return plainly
    low, high = sorted(abs(side.value - limit) for side in (first, second))
    margins = [side.margin and side.margin / abs(side.size - limit) for side in (first, second)]
    return high - rounding <= low or math.log((high - rounding) / low) <= math.hypot(*margins)

"""Sobol indices in words, for the terminal and the page."""

from simopt_cli.errors import listing
from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report import text
from simopt_cli.report.pages.section import Section
from simopt_cli.report.summary.indices import SobolIndices
from simopt_cli.report.tables.indices import shown_indices, shown_outputs
from simopt_cli.stats.estimate import Estimate

# A decision can be fixed if its total index is below the first, and surely below the second. So must their sum be.
_SMALL, _SURELY_BELOW = 0.01, 0.05
_NAMED, _BARS, _BAR = 12, 12, 40
_PERCENT = "{:.0%} (95%: {:.0%} to {:.0%})"


def indices_section(one: SobolIndices, is_alone: bool) -> Section:
    title = "What matters" + ("" if is_alone else f" for {describe_labels(one.entry['labels'])}")
    title += f" (replication {one.record['replication']} of {one.replications})" * (one.replications > 1)
    facts = [fact for response in one.chief for fact in _of_response(one, response)] + _fixable(one)
    if one.entry["constraints"]:
        facts.append(("Constraints on outputs", "they play no part here; the indices are over the whole ranges"))
    tables = [*(shown_indices(one, response) for response in one.chief), *filter(None, [shown_outputs(one)])]
    bars = [_bars(one, response) for response in one.chief if one.effects[response]["has_effects"]]
    legend = ["# alone (first order), + with other decisions (total)"] if bars else []
    return Section(title, "\n\n".join(bars + legend), facts, one.warnings, tables)


def _bars(one: SobolIndices, response: str) -> str:
    names = {name: text.shortened(name) for name in one.ranked(response)[:_BARS]}
    lines, margin = [f"mean {one.name(response)}"], max(map(len, names.values()))
    for name, shown in names.items():
        alone, total = (one.index(response, f"{kind}_{name}").value for kind in ("first_order", "total"))
        lines.append(
            f"{shown:>{margin}} {total:4.0%} {('#' * round(_BAR * alone)).ljust(round(_BAR * total), '+')}".rstrip()
        )
    return "\n".join(lines)


def _percent(share: Estimate) -> str:
    return _PERCENT.format(share.value, *share.interval())


def _of_response(one: SobolIndices, response: str) -> list[tuple[str, str]]:
    effects, of = one.effects[response], f" of {one.name(response)}" * (len(one.chief) > 1)
    noise = (f"Noise{of}", f"{_percent(one.index(response, 'noise_share'))} of the variance of a single run")
    if not effects["has_effects"]:
        return [(f"Effects{of}", "none that the runs can tell from noise"), noise]
    first, together = one.ranked(response)[0], "none that the runs can show"
    if pair := effects.get("interaction"):
        share = _PERCENT.format(*(pair["share"][key] or 0 for key in ("value", "low", "high")))
        together = f"{' with '.join(pair['decisions'])}, {share}"
    largest = _percent(one.index(response, f"total_{first}"))
    missed = f"{effects['missed']:.1%} of the mean's variance" if effects["missed"] >= 5e-4 else "nothing that shows"
    return [
        (
            f"Largest effect{of}",
            f"{first}, which with its interactions causes {largest} of the mean's variance",
        ),
        (f"Strongest interaction{of}", together),
        noise,
        (f"The fitted model{of}", f"on runs that it has not seen, it misses {missed}"),
    ]


def _fixable(one: SobolIndices) -> list[tuple[str, str]]:
    if not any(one.effects[response]["has_effects"] for response in one.chief):
        return []
    sure, likely, together = list[str](), list[str](), 0.0
    for name in reversed(one.ranked(one.chief[0])):
        totals = {response: one.index(response, f"total_{name}") for response in one.effects}
        chief = [totals[response] for response in one.chief]
        if (share := max(own.value for own in chief)) < _SMALL and together + share < _SURELY_BELOW:
            together += share
            moved = [response for response, own in totals.items() if own.value >= _SMALL and own.interval()[0] > 0]
            told = f"{name} (though it moves {listing(moved, 3)})" if moved else name
            (sure if all(own.interval()[1] < _SURELY_BELOW for own in chief) else likely).append(told)
    reason = f"; {'each' if len(sure) > 1 else 'it'} causes under {_SMALL:.0%} of the variance, with its interactions"
    reason += f", and together they cause about {together:.0%}" * (together >= _SMALL)
    facts = [("Can be fixed", listing(sure, _NAMED) + reason if sure else "none for sure" if likely else "none")]
    doubt = f"; no effect shows, but the runs cannot rule out {_SURELY_BELOW:.0%}"
    return facts + [("Can perhaps be fixed", listing(likely, _NAMED) + doubt)] * bool(likely)

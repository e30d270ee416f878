"""All the figures of a results folder."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field

from simopt_cli.experiment.document import Document
from simopt_cli.experiment.presentation import Presentation
from simopt_cli.report import text
from simopt_cli.report.manifest import Manifest
from simopt_cli.report.summary import defaults
from simopt_cli.report.summary.front import TradeOff
from simopt_cli.report.summary.indices import SobolIndices
from simopt_cli.report.summary.output_series import OutputSeries
from simopt_cli.report.summary.recommendation import Recommendation
from simopt_cli.report.summary.summary import Summary

_MOST_PICTURED = 4
_BAND = "The star is the solution. The band is a 95% interval of the difference from it, on common random numbers."
_OF_PROGRESS = f"The objective of the search's answer as its calls grew. {_BAND}"
_OF_SLICES = (
    f"One decision is varied, and the others stay at the solution as far as their constraints allow. {_BAND} "
    "A cross marks a point that seems to break a constraint on outputs."
)
_OF_SERIES = "The mean of each entry over the runs that reach it. The band is a 95% interval of that mean."
_OF_FRONT = (
    "No design can gain in one objective without a loss in another. The bars are 95% intervals, from fresh runs."
)
_OF_DECISIONS = "The value of each decision that differs between the designs."
_OF_INDICES = "The share of the mean's variance over the ranges that each decision causes, with 95% intervals."
_OF_EFFECTS = (
    "The mean at each value of one decision, over the ranges of all others. The band is a 95% interval of the fit."
)
_OF_INTERACTION = (
    "The mean over the ranges of all other decisions. Without an interaction, the lines would be parallel."
)


@dataclass
class Gallery:
    # By file name.
    images: dict[str, bytes] = field(default_factory=dict)
    # By position: the captions of a recommendation's, a series' or a section's figures, by file; an input's file.
    of_solutions: dict[int, dict[str, str]] = field(default_factory=dict)
    of_series: dict[int, dict[str, str]] = field(default_factory=dict)
    of_sections: dict[int, dict[str, str]] = field(default_factory=dict)
    of_data: dict[int, str] = field(default_factory=dict)

    def draw(
        self,
        presentation: Presentation,
        summary: Summary,
        document: Document,
        described: Manifest,
        recommended: list[Recommendation],
        series: list[OutputSeries],
        sections: list[TradeOff | SobolIndices],
    ) -> None:
        specs = defaults.figures(summary) if presentation.figures is None else presentation.figures
        pictured = recommended if presentation.figures is None and len(recommended) <= _MOST_PICTURED else []
        accounts = {place: one for place, one in enumerate(described.get("data", ())) if "picture" in one}
        if presentation.figures == {} or not (specs or pictured or accounts or series or sections):
            return
        # Only now, since Matplotlib is slow to load.
        from simopt_cli.report.figures import canvas, data, output_series, plots, solution

        labels = [[cell["labels"], cell.get("coordinates")] for cell in described["cells"]]
        names = [one["name"] for one in accounts.values()]
        shown = [
            labels,
            summary.choices("quantity", {}),
            [*specs],
            repr(specs),
            names,
            [[*one.profiles] for one in series],
            [one.objectives for one in sections if isinstance(one, TradeOff)],
        ]
        is_repeated = len(set(names)) < len(names)
        data_names = {place: f"data-{one['name']}" + f"-{place + 1}" * is_repeated for place, one in accounts.items()}
        stems = text.file_stems([*specs, *data_names.values()])
        with canvas.lettering(json.dumps(shown, ensure_ascii=False)) as missing:
            for name, spec in specs.items():
                with document.blame(("figures", name)):
                    self.images[f"{stems[name]}.png"] = plots.draw(name, spec, summary)
                described["figures"][f"{stems[name]}.png"] = spec.title or name
            for place, one in enumerate(pictured):
                ending = f"-{place + 1}.png" if len(pictured) > 1 else ".png"
                if "slices" in one.diagnosis:
                    self.images[f"progress{ending}"] = solution.progress(one)
                    self.images[f"slices{ending}"] = solution.slices(one)
                    self.of_solutions[place] = {f"progress{ending}": _OF_PROGRESS, f"slices{ending}": _OF_SLICES}
            for place, own in enumerate(series):
                if (file := f"series-{place + 1}.png" if len(series) > 1 else "series.png") not in self.images:
                    self.images[file], self.of_series[place] = output_series.draw(own), {file: _OF_SERIES}
            for place, section in enumerate(sections[:_MOST_PICTURED]):
                self.of_sections[place] = {}
                for stem, image, caption in _of_section(section):
                    if image and (file := stem + f"-{place + 1}" * (len(sections) > 1) + ".png") not in self.images:
                        self.images[file], self.of_sections[place][file] = image, caption
            for place, account in accounts.items():
                if (file := f"{stems[data_names[place]]}.png") not in self.images:
                    self.images[file], self.of_data[place] = data.draw(account), file
        if missing:
            remedy = "install one, such as Noto Sans, and run `simopt report`"
            described["notes"].append(
                f"no font on this machine has '{missing[:12]}', so the figures show boxes; {remedy}"
            )


def _of_section(one: TradeOff | SobolIndices) -> Iterator[tuple[str, bytes | None, str]]:
    """Each figure's name, its image if there is anything to draw, and its caption."""
    from simopt_cli.report.figures import front, indices

    if isinstance(one, SobolIndices):
        for response, stem in text.file_stems(one.chief).items():
            ending = f"-{stem}" * (len(one.chief) > 1)
            yield f"indices{ending}", indices.bars(one, response), _OF_INDICES
            yield f"main-effects{ending}", indices.main_effects(one, response), _OF_EFFECTS
            yield f"interaction{ending}", indices.interaction(one, response), _OF_INTERACTION
    elif one.designs:
        yield "front", front.objectives(one), _OF_FRONT if one.front["runs"] else "As the search itself estimates them."
        yield "front-decisions", front.decisions(one), _OF_DECISIONS

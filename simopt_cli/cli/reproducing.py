"""`simopt reproduce` and `simopt report`."""

from pathlib import Path
from typing import Any

import click

from simopt_cli.console import Console
from simopt_cli.errors import ConfigError
from simopt_cli.files import write_atomically
from simopt_cli.report.build import rebuild
from simopt_cli.report.folder import locked, read_manifest
from simopt_cli.report.pages.junit import junit
from simopt_cli.report.pages.terminal import show
from simopt_cli.report.summary.expect import Check
from simopt_cli.reproduce import overview, verify
from simopt_cli.reproduce.papers import choose
from simopt_cli.reproduce.rows import VerifiedCell
from simopt_cli.runner import Options, Runner

_PASSED = {"agrees": True, "erratum": True, "undetermined": None, "differs": False}


def reproduce(papers: tuple[str, ...], quick: bool, out: Path | None, seed: int | None, **flags: Any) -> int:
    junit_file, console, chosen = flags.pop("junit"), Console(), choose(papers)
    out = out or Path("results/quick" if quick else "results")
    verify.require_same_size(out, quick)
    with locked(out, console.note) as folder:
        folder.publish({"papers": [], "quick": quick} | (folder.manifest or {}), {}, keep_others=True)
    suites, stopped = {}, False
    with Runner.start(Options(**flags), console) as runner:
        for paper in chosen:
            rows = verify.reproduce(paper, out, runner, quick, [] if seed is None else [f"seed={seed}"])
            if stopped := rows is None:
                console.warn(
                    f"stopped before {paper.name} was complete, so it has no verdicts. The same command resumes"
                )
                break
            click.echo((out / paper.name / "verification.md").read_text(encoding="utf-8"))
            suites[paper.name] = [_check(row) for row in rows or ()]
    click.echo(overview.write(out, quick, console.note))
    console.note(f"results in {out}; open {out / 'report.html'}")
    if junit_file:
        write_atomically(junit_file, junit(suites))
    differing = [(paper, one) for paper, checks in suites.items() for one in checks if one.passed is False]
    for name, check in differing:
        console.note(f"error: {name}: {check.name}: {check.detail}")
    return 130 if runner.control.interrupted else int(stopped or bool(differing))


def _check(row: VerifiedCell) -> Check:
    detail = f"{row.verdict}: printed {row.published}, ours {row.ours}; {row.note}"
    return Check(f"{row.table}, {row.row}, {row.column}", _PASSED[row.verdict], detail)


def report(folder: Path, latex: bool) -> int:
    manifest, console = read_manifest(folder), Console()
    if manifest is None:
        raise ConfigError(f"{folder} is not a results folder: it has no readable manifest.json of simopt's")
    if "papers" in manifest or "experiments" in manifest:
        for name in manifest.get("papers") or manifest.get("experiments") or ():
            report(folder / name, latex)
        if "papers" in manifest:
            click.echo(overview.write(folder, manifest["quick"], console.note))
        return 0
    rebuilt = rebuild(folder, console.note, latex)
    show(rebuilt, console)
    return rebuilt.status

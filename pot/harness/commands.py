"""What the commands do. Each returns its exit code."""

import shlex
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pot.errors import InputError
from pot.harness.console import say, warn
from pot.harness.planning.analysis import plan_analysis
from pot.harness.planning.config.compose import Composer
from pot.harness.planning.hashes import digest
from pot.harness.planning.info import configs, origins
from pot.harness.planning.plan import Plan, plan_command
from pot.harness.planning.snapshot import FILE_NAME, read_snapshot
from pot.harness.planning.studies import builtin_studies, plan_study
from pot.harness.planning.study_file import read_study
from pot.harness.reporting.links import address, mlflow_address, own_page, page
from pot.harness.reporting.terminal import print_found, print_part, print_run, print_table
from pot.harness.running.pending import recover
from pot.harness.running.rerun import compare, plan_rerun
from pot.harness.running.runner import Summary, preflight, refusals, run_plan
from pot.harness.tracking.database import open_store
from pot.harness.tracking.logbook import MAX_TAG, Row
from pot.harness.tracking.store import RefusalError, Store, StoredRun
from pot.imports import rare_collections
from pot.settings.builtin import EXPERIMENTS


def run(
    overrides: Sequence[str],
    *,
    multirun: bool = False,
    config_dir: Path | None = None,
    config_path: Path | None = None,
    config_name: str = "config",
    cfg: bool = False,
    resolve: bool = False,
    info: bool = False,
    package: str | None = None,
    dry_run: bool = False,
    force: bool = False,
) -> int:
    """One run, a sweep or a search."""
    composer = Composer(config_dir, config_name, first=config_path)
    plan = plan_command(overrides, composer, multirun)
    if plan.note:
        warn(plan.note)
    if info:
        print(origins(composer, overrides), end="")
    if cfg or resolve or info or package:
        print(configs(plan, package), end="")
        return 0
    return _list(plan) if dry_run else _conclude(plan, run_plan(plan, force))


def analyse(
    measurement: str,
    molecule: str,
    overrides: Sequence[str],
    *,
    cfg: bool = False,
    dry_run: bool = False,
    force: bool = False,
) -> int:
    """One run, which finds what it is not told."""
    with rare_collections():  # it imports the numerical code
        plan = plan_analysis(measurement, molecule, overrides)
    if cfg:
        print(configs(plan, None), end="")
        return 0
    return _list(plan) if dry_run else _conclude(plan, run_plan(plan, force))


def study(
    name: str | None,
    overrides: Sequence[str],
    *,
    config_dir: Path | None = None,
    dry_run: bool = False,
    force: bool = False,
    out: Path | None = None,
) -> int:
    """A study and its report or, without a name, the list of studies."""
    if name is None:
        studies = builtin_studies()
        print_table(["study", "about"], [[n, read_study(p).title] for n, p in studies.items()])
        say(f"\nTo make your own, copy one from {EXPERIMENTS}.")
        return 0
    plan = plan_study(name, overrides, config_dir)
    if dry_run:
        return _list(plan)
    summary = run_plan(plan, force)
    code = _conclude(plan, summary)
    _report(summary.store, plan.tracking.experiment, summary.sweep and summary.sweep.run_id, out)
    return code


def rerun(source: str, overrides: Sequence[str]) -> int:
    """A snapshot's run, done again and compared."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        plan, old = plan_rerun(source, overrides, scratch)
        summary = run_plan(plan, force=True)
        if not (code := _conclude(plan, summary)):
            (row,) = summary.rows.values()
            path = summary.store.download(row.run_id, row.artifact_uri, scratch, FILE_NAME)
            say(compare(old.record, read_snapshot(path).record, overrides))
        return code


def report(
    experiment: str | None,
    out: Path | None,
    sweep: str | None,
    uri: str | None,
    run: str | None = None,
) -> int:
    """The report on an experiment, or on one of its sweeps or runs."""
    store = open_store(uri)
    recover(store)
    _report(store, experiment, sweep, out, run)
    return 0


def ui(port: int | None, uri: str | None, sweep: str | None = None) -> int:
    """The pages and MLflow's UI, until Ctrl-C."""
    from pot.harness.reporting.dashboard import serve  # with pandas, which a run does not need

    store = open_store(uri)
    recover(store)
    return serve(store, port, sweep)


def export(identifier: str, archive: Path, uri: str | None) -> int:
    """A run or a sweep, to a file."""
    from pot.harness import exchange

    store = open_store(uri)
    recover(store)
    count = exchange.export(store, identifier, archive := archive.expanduser())
    say(f"{archive} holds {count} run{'s' * (count != 1)}. `pot import` adds it to a store.")
    say("Once it is unpacked, pages/report.html shows it without pot.")
    return 0


def import_(archive: Path, uri: str | None) -> int:
    """Such a file's runs, to the store."""
    from pot.harness.exchange import import_archive

    store, head, new, old = import_archive(archive.expanduser(), uri)
    there = f"; {old} {'were' if old > 1 else 'was'} there already" * bool(old)
    say(f"Added {new} run{'s' * (new != 1)} to {store.name}{there}.")
    _say_page(store, head, bool(uri))
    return 0


def _say_page(store: Store, run: StoredRun | Row, elsewhere: bool) -> None:
    where = f" --uri {shlex.quote(store.name)}" * elsewhere
    say(f"Its page, while `pot ui{where}` runs: {address(store)}{own_page(run)}")


def _report(
    store: Store,
    experiment: str | None,
    sweep: str | None,
    out: Path | None,
    run: str | None = None,
) -> None:
    from pot.harness.reporting.report import write_report

    say(f"Report: {write_report(store, experiment, sweep, out, run)}")


def _list(plan: Plan) -> int:
    preflight(plan)
    for part in plan.parts:
        if len(plan.parts) > 1:
            say(f"# {part.layout['title']}")
        if search := part.search:
            say(f"# {search.settings.trials} trials, each with other values than this one:")
        for job, refusal in zip(part.fixed, refusals(part.fixed), strict=True):
            print(f"{job.name}  (would fail: {refusal})" if refusal else job.name)
    say(f"{plan.size} run{'s' * (plan.size > 1)}; nothing was started.")
    return 0


def _conclude(plan: Plan, summary: Summary) -> int:
    rows, failed = summary.rows, summary.failed
    if plan.sweep:
        for part in plan.parts:
            if "validation.case" not in part.swept:  # which the summary sums up
                print_part(part, rows)
        slow = sum(row.tags.get("status", "optimal") != "optimal" for row in rows.values())
        counts = {"failed": len(failed), "unconverged": slow, "already done": summary.reused}
        extras = "".join(f", {count} {what}" for what, count in counts.items() if count)
        say(f"\n{len(rows)} runs: {len(rows) - len(failed)} finished{extras}.")
    else:
        (row,) = rows.values()
        if "refused" in row.tags:
            raise InputError(row.tags["error"])
        print_run(row)
    if summary.sweep:
        say(_summarise(summary, summary.sweep))
    if summary.reused == len(rows):
        say("Nothing was left to do; --force runs it again.")
    name = plan.tracking.experiment
    where = f" --uri {shlex.quote(summary.store.name)}" if plan.tracking.uri else ""
    report = f" `pot report {shlex.quote(name)}{where}` writes its pages to files."
    report *= bool(plan.sweep and not plan.about)  # a study writes its own
    store = summary.store
    say(f"Tracked in experiment '{name}' of {store.name}.{report}")
    _say_page(store, summary.sweep or next(iter(rows.values())), bool(plan.tracking.uri))
    if summary.sweep:
        view = page(summary.experiment, summary.sweep)
        say(f"In MLflow's UI: {mlflow_address(store, address(store))}{view}")
    elif not plan.sweep:
        print_found(*rows.values())
    return 0 if summary.succeeded(plan) else 1


def _summarise(summary: Summary, sweep: StoredRun) -> str:
    """What was found. It is worked out, and logged, only if the runs have changed."""
    state = digest(sorted(row.run_id for row in summary.rows.values()))
    if sweep.tags.get("pot.summarised") == state:
        return sweep.tags.get("pot.findings", "")
    from pot.harness.reporting.summary import summarise

    try:
        told = summarise(summary.store, summary.experiment, sweep)
        summary.store.tag(sweep.run_id, {"pot.findings": told[:MAX_TAG], "pot.summarised": state})
    except RefusalError as error:
        return f"The sweep has no summary. {error}"
    return told

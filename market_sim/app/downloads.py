"""The files that the app offers, of the run so far."""

import io
import json
import zipfile

from market_sim.app.live_run import LiveRun
from market_sim.report.run_report import run_page
from market_sim.results.export import write_csv, write_excel
from market_sim.results.stored_tables import summary_tables

WORKBOOK_TABLES = ("prices", "feeder", "positions", "aggregators")


def scenario_file(live: LiveRun) -> bytes:
    return live.model.setup.to_toml().encode()


def report_file(live: LiveRun) -> bytes:
    return run_page(live.result()).html().encode()


def workbook(live: LiveRun) -> bytes:
    """The totals, and the tables that do not grow with the number of buildings."""
    run, file = live.result(), io.BytesIO()
    write_excel(
        summary_tables(run) | {name: run.table(name) for name in WORKBOOK_TABLES}, file, live.model.timeline.timezone
    )
    return file.getvalue()


def all_tables(live: LiveRun) -> bytes:
    run, file = live.result(), io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("summary.json", json.dumps(run.summary, indent=1))
        archive.writestr("scenario.toml", scenario_file(live))
        totals = summary_tables(run)
        for name in (*totals, *run.table_names):
            with archive.open(f"{name}.csv", "w", force_zip64=True) as entry:
                write_csv(totals[name] if name in totals else run.table(name), entry, live.model.timeline.timezone)
    return file.getvalue()


DOWNLOADS = {
    "Scenario": ("scenario.toml", scenario_file),
    "Report": ("report.html", report_file),
    "Excel": ("results.xlsx", workbook),
    "All CSV": ("results.zip", all_tables),
}

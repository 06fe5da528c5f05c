"""A run's report.html."""

from pathlib import Path

from afnet.files import write_text
from afnet.training.run_folder import RunFolder


def write_run_report(folder: RunFolder) -> Path:
    write_text(folder.report, f"<p>Score {folder.read_json('metrics.json')['score']:.3f}</p>")
    return folder.report

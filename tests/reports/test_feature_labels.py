import json
import re
import shutil
from pathlib import Path

from afnet.reports.run import write_run_report
from afnet.runs.run_folder import RunFolder


def test_a_runs_feature_importance_is_in_words_where_there_are_any(tmp_path):
    run = shutil.copytree(Path(__file__).parents[1] / "released/format_1", tmp_path / "run")
    details = json.loads((run / "details.json").read_text())
    details["importance"] = {"<own>": 0.2, "mean_rr": 0.5, "base_p_noise": 0.3}
    (run / "details.json").write_text(json.dumps(details))
    page = write_run_report(RunFolder.open(run)).read_text("utf-8")
    assert (
        "Mean RR interval. mean_rr (s) 50.0% "
        "The base model&#39;s probability of class ~. base_p_noise (probability) 30.0% "
        "&lt;own&gt; 20.0%"
    ) in " ".join(re.sub("<[^>]+>", " ", page).split())

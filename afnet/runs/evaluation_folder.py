"""The folder of a model's answers on other data. It is laid out like a run's, but has no folds or model."""

from pathlib import Path
from typing import Any

from afnet.errors import AfnetError
from afnet.output.atomic import write_text
from afnet.output.tables import to_csv
from afnet.runs.run_folder import RunFolder

FORMAT_VERSION = 1
FACTS = "evaluation.json"
EPISODES, EPISODES_TABLE, WINDOWS_REPORT = "episodes.json", "episodes.csv", "windows.html"


class EvaluationFolder(RunFolder):
    """evaluation.json stands in for run.json, so that training never takes the folder for a run."""

    def facts(self) -> dict[str, Any]:
        return self.read_versioned(FACTS, FORMAT_VERSION)

    def write_facts(self, facts: dict[str, Any]) -> None:
        self.write_json(FACTS, {"format_version": FORMAT_VERSION, **facts})

    def write_episodes(self, scores: dict[str, Any]) -> None:
        write_text(self.path / EPISODES_TABLE, to_csv(scores["by_person"], list(scores["by_person"][0])))
        self.write_json(EPISODES, scores)


def open_results(path: str | Path) -> RunFolder:
    """A finished run, or a finished scoring on other data."""
    if not (Path(path) / FACTS).is_file():
        return RunFolder.open(path)
    folder = EvaluationFolder(path)
    folder.facts()
    if not folder.finished:
        raise AfnetError(f"{path}: holds no scores. Give a run, or what `run=... data=...` wrote.")
    return folder

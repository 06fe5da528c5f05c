"""The folder of a model's predictions on other data. It is like a run folder without folds or a model."""

from pathlib import Path
from typing import Any

from afnet.errors import AfnetError
from afnet.output.atomic import write_text
from afnet.output.tables import to_csv
from afnet.runs.run_folder import RunFolder

FORMAT_VERSION = 2  # format 2 adds the task
FACTS = "evaluation.json"
EPISODES, EPISODES_TABLE, WINDOWS_REPORT = "episodes.json", "episodes.csv", "windows.html"
BEATS, BEATS_TABLE = "beats.json", "beats.csv"


class EvaluationFolder(RunFolder):
    """Holds evaluation.json in place of run.json, so that training never mistakes the folder for a run."""

    def facts(self) -> dict[str, Any]:
        return self.read_versioned(FACTS, FORMAT_VERSION)

    def write_facts(self, facts: dict[str, Any]) -> None:
        self.write_json(FACTS, {"format_version": FORMAT_VERSION, **facts})

    def write_episodes(self, scores: dict[str, Any]) -> None:
        write_text(self.path / EPISODES_TABLE, to_csv(scores["by_person"], list(scores["by_person"][0])))
        self.write_json(EPISODES, scores)


def open_results(path: str | Path) -> RunFolder:
    """Open a finished run folder or a finished evaluation folder."""
    if not (Path(path) / FACTS).is_file():
        return RunFolder.open(path)
    folder = EvaluationFolder(path)
    folder.facts()
    if not folder.finished:
        raise AfnetError(f"{path}: holds no scores. Give a run, or what `run=... data=...` wrote.")
    return folder

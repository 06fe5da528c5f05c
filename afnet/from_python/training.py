"""The function `afnet.train`. It imports the training libraries only when it is called."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from afnet.errors import AfnetError
from afnet.from_python.caller_state import preserved_process, preserved_torch, private_hydra

if TYPE_CHECKING:
    from afnet.from_python.run import Run

# The runner's messages advise a user of the command line.
ADVICE_FOR_PYTHON = {
    "hydra.run.dir": "output",
    "Add -m to sweep over them": "Call afnet.train once for each",
    "See --help for the settings.": "`afnet train --help` lists the settings.",
}


def train(
    ecgs: Any,
    labels: Any,
    fs: Any = None,
    *,
    people: Any = None,
    leads: Sequence[str] | None = None,
    folds: Any = None,
    model: str | None = None,
    overrides: Sequence[str] = (),
    output: str | Path | None = None,
) -> "Run":
    """Cross-validate a model on your own ECGs, fit it on all of them, and write a report.

    This is the runner of `afnet train`. It leaves the caller's working folder, logging, warnings filters,
    environment, random generators, torch settings and Hydra state as they were. All arguments are matched by
    position, and errors count rows from 0.

    Args:
        ecgs: The records in mV, with NaN or a mask in gaps. They are an array of shape (records, samples),
            (records, leads, samples) or (records, samples, leads), or a list with an array, a table of named
            leads or a result of `afnet.read` for each record. A tensor, a memory map or an h5py dataset is
            read a record at a time. Zeros that pad an array's record at either end are removed.
        labels: For each record, the name or number of its class. None and NaN are unknown. For several
            labels, each record has a list or set of names or text such as "af;lbbb", or `labels` is a matrix
            or DataFrame of 0 and 1 with a column for each class. The classes' names are always text.
        fs: The sampling rate in Hz, or one for each record. Leave it out for recordings.
        people: An id of the person for each record. No person falls on both sides of a split. Without ids,
            each record counts as a person, and the report says so.
        leads: The names of each record's leads, in order. Several leads form one input of the model.
        folds: A value for each record, such as its site. Each value is then a fold, unless the overrides
            `cv.test` and `cv.validation` list the values of one fixed split.
        model: The name of a model config, such as "gbm" or "resnet". The default is "stack", or the stored
            architecture if the overrides set `init`.
        overrides: Settings as on the command line, such as `["cv.folds=5", "metric=macro_auroc"]`.
        output: The run folder. An unfinished run in it is resumed. The default is a temporary folder, which
            is deleted when Python exits.

    Returns:
        The run. `metrics` is the dict of its metrics.json, and `model` is its `afnet.Model`. `predictions`
        is a DataFrame with a row for each tested record, whose index is the record's position in `ecgs`.
        `folder` and `report` are the paths of the run folder and of its HTML report.

    Raises:
        AfnetError: A record, label, person, fold or setting is bad, or `output` holds another run.

    Examples:
        Training takes several seconds, so the doctests skip these lines.

        >>> import afnet
        >>> from sleepecg import get_toy_ecg
        >>> ecg, fs = get_toy_ecg()
        >>> strips = ecg.reshape(30, -1)
        >>> labels = ["early"] * 15 + ["late"] * 15
        >>> run = afnet.train(strips, labels, fs, model="lda", overrides=["cv.folds=3"])  # doctest: +SKIP
        >>> list(run.predictions.columns)  # doctest: +SKIP
        ['record', 'fold', 'label', 'predicted', 'p_early', 'p_late']
    """
    with preserved_process():  # Libraries change the logging and the environment as they are imported.
        from afnet.from_python.config import compose
        from afnet.from_python.dataset import build_array_dataset
        from afnet.from_python.run import run_training

        try:
            with preserved_process(), preserved_torch(), private_hydra():
                config = compose(model, overrides, has_folds=folds is not None)
                dataset = build_array_dataset(config, ecgs, labels, fs, people, leads, folds)
                return run_training(config, dataset, output)
        except AfnetError as error:
            for advice, replacement in ADVICE_FOR_PYTHON.items():
                error.args = (str(error).replace(advice, replacement),)
            raise

"""Learn from every window of a record, and let the windows vote."""

from collections.abc import Sequence

import numpy as np
from torch import nn

from afnet.errors import AfnetError
from afnet.features.catalog import column_name, families_of, family_named
from afnet.features.extractor import SelectColumns
from afnet.learners.tables import TableLearner
from afnet.models import decisions
from afnet.runs.examples import Examples, FitContext
from afnet.runs.tags import Tags


def window_table(examples: Examples, features: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The (windows, features) table of one per-step family, and the index of each window's record."""
    (family,) = families_of(features)
    columns = [family_named(family).columns.index(column_name(name)) for name in features]
    sequences = examples.values[family]
    x = np.concatenate(list(sequences)).take(columns, axis=1)
    record, whole = np.repeat(np.arange(len(sequences)), [*map(len, sequences)]), ~np.isnan(x[:, 0])
    return np.nan_to_num(x[whole], copy=False), record[whole]


class WindowVote:
    """Classifies each window of a record, and lets the windows vote.

    After Hasna and Potolea, "Robust Feature Extraction from Noisy ECG for Atrial Fibrillation Detection".
    Every training window takes its record's label. A record without a whole window is unreadable.

    Args:
        window: An `Estimator` or a `Boosting` over one per-step family, whose steps are the windows.

    Raises:
        AfnetError: If the features of `window` are not all from one per-step family.

    Examples:
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> from afnet.learners import Estimator, WindowVote
        >>> learner = WindowVote(Estimator("wave_fs5", DecisionTreeClassifier(), max_rows=20_000))
        >>> {name.split(".")[0] for name in learner.features}
        {'wave_windows'}
    """

    tags = Tags(multi_label=False)

    def __init__(self, window: TableLearner) -> None:
        self.window, self.features = window, window.features
        if not SelectColumns(self.features).per_step or len(families_of(self.features)) > 1:
            raise AfnetError("A vote needs the features of one per-step family, such as wave_fs5.")

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Fit the classifier of windows.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, classes) probabilities.

        Raises:
            AfnetError: If no record holds a whole window.
        """
        examples = examples.unweighted(fitting.seed)
        x, record = window_table(examples, self.features)
        if not len(x):
            raise AfnetError("No record of a training set holds a whole window. Use fewer intervals in one.")
        classes, y = np.unique(examples.labels[record], return_inverse=True)
        estimator = self.window.fit_table(x, y, [*map(column_name, self.features)], fitting)
        outputs, unreadable = len(examples.task.classes), examples.task.role_index("unreadable")
        return decisions.WindowVote(self.features, estimator, classes.tolist(), outputs, unreadable)

"""The mean share of each transition in AF and outside it: Johnston's tables 11.1 and 11.2.

python -m benchmarks.transition_shares [OVERRIDE ...]
"""

import sys

import numpy as np

from afnet.classes import AF
from afnet.features.rhythm.transitions import KINDS
from benchmarks.experiment import prepare_experiment


def main() -> None:
    print(" " * 28, *(f"{before[0]}{after[0]}".upper().rjust(5) for before in KINDS for after in KINDS))
    for experiment in ("transitions_afdb", "transitions_cinc2017"):
        examples = prepare_experiment(experiment, *sys.argv[1:])[1].examples
        for name, rows in (("AF", examples.labels == AF), ("not AF", examples.labels != AF)):
            shares = np.nanmean(examples.values["transitions"][rows], 0)
            print(f"{experiment:21} {name:6}", *(f"{share:.3f}" for share in shares))


if __name__ == "__main__":
    main()

"""Record in a model file how large its training signals were, so that predicting can check the unit."""

from collections.abc import Sequence
from typing import Any

from afnet.datasets.records import Record
from afnet.signal.amplitude import amplitude_metadata

MAX_RECORDS = 200


def training_amplitude(records: Sequence[Record]) -> dict[str, Any]:
    """The metadata entry, from an even sample of the records. It is empty for beats without waveforms."""
    sample = records[:: len(records) // MAX_RECORDS + 1]
    return amplitude_metadata((record.load(), record.fs) for record in sample if record.load)

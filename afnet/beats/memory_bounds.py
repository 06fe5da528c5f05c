"""Upper bounds on the memory that kernels need for one record. Tests check each detector and family."""

BYTES_PER_SAMPLE = 140
BYTES_PER_SECOND = 20_000  # for stages that work at a fixed rate of their own, such as the networks
BYTES_PER_PAIR = 26
BYTES_PER_RECORD = 300_000  # an estimator's trees or support vectors
# On a GPU, a batch keeps a slot for every beat that its detector could find.
SLOTS_PER_SECOND, SLOTS_WHEN_BLANKING = 5.1, 10.7
BLANKING = "spike_blanking"


def waveform_bytes(detector: str, fs: float, seconds: float) -> float:
    """The memory that grows linearly with the record's duration."""
    baseline = min(fs, 2048) / 8 if detector == BLANKING else 0  # the frames of its one-second filter
    return seconds * (fs * (BYTES_PER_SAMPLE + baseline) + BYTES_PER_SECOND)


def max_beats(detector: str, seconds: float) -> float:
    return seconds * (SLOTS_WHEN_BLANKING if detector == BLANKING else SLOTS_PER_SECOND)


def beat_bytes(beats: float) -> float:
    """The memory for a record with this many beats. Features such as entropies compare all pairs of beats."""
    return BYTES_PER_RECORD + BYTES_PER_PAIR * beats**2

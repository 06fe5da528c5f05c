"""Bounds on the memory that kernels take for one record. Tests hold every detector and family to them."""

BYTES_PER_SAMPLE = 140
BYTES_PER_SECOND = 20_000  # for what works at a rate of its own, the networks among it
BYTES_PER_PAIR = 26
BYTES_PER_RECORD = 300_000  # an estimator's trees or support vectors
# Off the CPU a batch keeps a slot for every beat that its detector could find.
SLOTS_PER_SECOND, SLOTS_WHEN_BLANKING = 5.1, 10.7
BLANKING = "spike_blanking"


def waveform_bytes(detector: str, fs: float, seconds: float) -> float:
    """All that grows in step with the length."""
    baseline = min(fs, 2048) / 8 if detector == BLANKING else 0  # the frames of its one-second filter
    return seconds * (fs * (BYTES_PER_SAMPLE + baseline) + BYTES_PER_SECOND)


def max_beats(detector: str, seconds: float) -> float:
    return seconds * (SLOTS_WHEN_BLANKING if detector == BLANKING else SLOTS_PER_SECOND)


def beat_bytes(beats: float) -> float:
    """Entropies and the like compare every beat with every other."""
    return BYTES_PER_RECORD + BYTES_PER_PAIR * beats**2

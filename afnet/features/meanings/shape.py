"""Words for the families over the waveform's shape and spectrum."""

from itertools import pairwise

from afnet.features.meanings.phrases import (
    CORRELATION,
    LOG_OF_QRS,
    NUMBER,
    OF_QRS,
    RATIO,
    SHARE,
    Meaning,
    Meanings,
    qualified,
)
from afnet.features.shape import atrial, fourier, median_beat, p_waves, qrs, spectrum, wavelet

ATRIAL = "what is left once QRS complexes and T waves are removed"
FIBRILLATION_BAND = "from {:g} to {:g} Hz, where AF's waves lie".format(*atrial.FIBRILLATION_HZ)
SUMMARIES = {"min": "the lowest", "max": "the highest", "mean": "the mean", "sd": "the standard deviation"}
QRS_FACTORS = {
    "area": Meaning("Area of the signal", "mV·ms"),
    "malinowska": Meaning("Bluntness of the signal (its area over its rises and falls)", "ms"),
    "fast": Meaning("Time spent on steep slopes", "ms"),
    "positive": Meaning("Time spent above the baseline", "ms"),
}
WAVE_MEASURES = {
    "rr": Meaning("Time from one R peak to the next", "s"),
    "pp": Meaning("Time from one P peak to the next", "s"),
    **{
        name: Meaning("Time from a beat's {} to its {}".format(*name.upper()), "s")
        for name in ("pq", "pr", "qs", "st")
    },
    **{f"{w * 2}_change": Meaning(f"Change in the time between {w.upper()} peaks", "s") for w in "rp"},
    **{
        f"{w}t_share": Meaning(f"Time from a beat's {w.upper()} to its T, over the interval", RATIO)
        for w in "qs"
    },
    **{f"{wave}_height": Meaning(f"Height of the {wave.upper()} peak", "mV") for wave in "prt"},
    **{
        f"{peak}_over_{dip}": Meaning(f"Height of the {peak.upper()} peak above the {dip.upper()} dip", "mV")
        for peak, dip in zip("prt", "qss", strict=True)
    },
}


def _outline_point(ms: int) -> tuple[str, Meaning]:
    when = f"{abs(ms)} ms {'before' if ms < 0 else 'after'}" if ms else "0 ms from"
    column = f"median_at_{'minus_' * (ms < 0)}{abs(ms)}ms"
    return column, Meaning(f"Height of the median beat {when} its mark", OF_QRS)


def _wavelet_point(point: int) -> Meaning:
    eighths = point - wavelet.POINTS_A_SIDE - 1
    neighbour = "next" if eighths > 0 else "previous"
    where = f"{abs(eighths)}/8 of the way to the {neighbour} beat" if eighths else "at its peak"
    return Meaning(f"Sharpness of the mean beat {where} (wavelet point {point})", "mV")


P_MEASURES = {
    "agreement": Meaning("How well beats agree in their P wave, which AF lacks", CORRELATION),
    "steady_share": Meaning("How much of the atrial signal repeats at every beat", RATIO),
    "steady_size": Meaning("Size of the P wave that repeats at every beat", "no unit"),
    "loose_size": Meaning("Size of the atrial signal that differs from beat to beat", LOG_OF_QRS),
    "matched": Meaning("Beats whose P wave matches the other beats'", SHARE),
}

SHAPE: dict[str, Meanings] = {
    "moments": {
        "variance": Meaning("Overall strength of the signal (variance)", "mV²"),
        "skewness": Meaning("How much further the signal swings up than down (skewness)", NUMBER),
        "kurtosis": Meaning("How far sharp peaks stand out from the rest of the signal (kurtosis)", NUMBER),
    },
    "spectrum": {
        **{
            f"power_{int(low)}_{high}": Meaning(f"Power of the signal from {low} to {high} Hz", "mV²")
            for low, high in pairwise(spectrum.BAND_EDGES)
        },
        **{
            f"ratio_{low}_{high}": Meaning(f"The signal's energy from {low} to {high} Hz", SHARE)
            for low, high in spectrum.RATIO_BANDS
        },
    },
    "qrs_shape": {
        f"qrs_{factor}_{summary}_{ms}": Meaning(
            f"{words} within {ms} ms of a beat: {SUMMARIES[summary]}", unit
        )
        for factor, (words, unit) in QRS_FACTORS.items()
        for summary in ("mean", "max")
        for ms in qrs.WIDTHS_MS
    },
    "median_beat": {
        "p_height": Meaning("Height of the median beat's P wave", OF_QRS),
        "pr_interval": Meaning("Time from the peak of the median beat's P wave to its mark", "s"),
        "p_dip": Meaning("Depth of the deepest dip where the median beat's P wave belongs", OF_QRS),
        "p_dip_time": Meaning(
            "Time from the deepest dip of the P-wave stretch to the median beat's mark", "s"
        ),
        "p_rms": Meaning("Size of the signal where the median beat's P wave belongs", OF_QRS),
        "qrs_duration": Meaning("Duration of the median beat's QRS complex", "s"),
        "qrs_spread": Meaning("Spread in time of the slopes of the median beat's QRS complex", "s"),
        "qrs_steepness": Meaning("Largest step in 10 ms within the median beat's QRS complex", OF_QRS),
        "qrs_path": Meaning("All rises and falls of the median beat's QRS complex together", OF_QRS),
        "q_depth": Meaning("Depth of the median beat's Q wave, just before its mark", OF_QRS),
        "s_depth": Meaning("Depth of the median beat's S wave, just after its mark", OF_QRS),
        "t_height": Meaning("Height of the median beat's T wave", OF_QRS),
        "t_dip": Meaning("Depth of the deepest dip where the median beat's T wave belongs", OF_QRS),
        "rt_interval": Meaning("Time from the median beat's mark to the peak of its T wave", "s"),
        "rt_corrected": Meaning("Time from the median beat's mark to its T peak, as if at 60 a minute", "s"),
        **dict(_outline_point(10 * hundredths) for hundredths in median_beat.OUTLINE),
    },
    "atrial_activity": {
        **{
            f"atrial_share_{low}_{high}": Meaning(f"Power from {low} to {high} Hz in {ATRIAL}", SHARE)
            for low, high in pairwise(atrial.EDGES)
        },
        "atrial_power": Meaning(f"Power between the beats {FIBRILLATION_BAND}", "ln, against the QRS"),
        "atrial_peak_hz": Meaning(f"Strongest frequency between the beats {FIBRILLATION_BAND}", "Hz"),
        "atrial_peak_share": Meaning(
            f"The strongest frequency's part of the power {FIBRILLATION_BAND}", SHARE
        ),
        "atrial_entropy": Meaning(f"How evenly the power between beats spreads {FIBRILLATION_BAND}", "bits"),
    },
    "fourier": {
        f"fourier_{low}_{high}": Meaning(
            f"The unfiltered signal from {low} to {high} Hz, against all of it", "dB"
        )
        for low, high in pairwise(range(0, fourier.BIN_HZ * fourier.BINS + 1, fourier.BIN_HZ))
    },
    "p_waves": {
        **{
            f"p_{name}_{place}": qualified(
                measure, f"{-1000 * start:.0f} to {-1000 * stop:.0f} ms before the beat"
            )
            for name, measure in P_MEASURES.items()
            for place, (start, stop) in p_waves.SPANS.items()
        },
        "p_clear_share": Meaning("Beats that come late enough for a P wave to show after the T wave", SHARE),
    },
    "wavelet_shape": {
        **{f"wavelet_{point}": _wavelet_point(point) for point in range(1, 2 * wavelet.POINTS_A_SIDE + 2)},
        "beat_length": Meaning("Mean length of a beat, from halfway to one neighbour to the other", "s"),
    },
    "wave_windows": {
        f"{name}_{summary}": qualified(measure, f"{which} in a window")
        for name, measure in WAVE_MEASURES.items()
        for summary, which in SUMMARIES.items()
    },
}

"""Descriptions of the morphology and spectral features."""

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
from afnet.features.shape import (
    amplitudes,
    atrial,
    fourier,
    local_morphology,
    median_beat,
    p_waves,
    qrs,
    spectrum,
    wavelet,
)

ATRIAL = "the residual after QRST cancellation"
FIBRILLATION_BAND = "in the f-wave band ({:g} to {:g} Hz)".format(*atrial.FIBRILLATION_HZ)
SUMMARIES = {"min": "the lowest", "max": "the highest", "mean": "the mean", "sd": "the standard deviation"}
QRS_FACTORS = {
    "area": Meaning("Area of the signal", "mV·ms"),
    "malinowska": Meaning("Malinowska shape factor (area over path length)", "ms"),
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
        f"{w}t_share": Meaning(f"Time from a beat's {w.upper()} to its T, over the RR interval", RATIO)
        for w in "qs"
    },
    **{f"{wave}_height": Meaning(f"Height of the {wave.upper()} peak", "mV") for wave in "prt"},
    **{
        f"{peak}_over_{dip}": Meaning(
            f"Height of the {peak.upper()} peak above the {dip.upper()} trough", "mV"
        )
        for peak, dip in zip("prt", "qss", strict=True)
    },
}


def _median_beat_sample(ms: int) -> tuple[str, Meaning]:
    when = f"{abs(ms)} ms {'before' if ms < 0 else 'after'}" if ms else "0 ms from"
    column = f"median_at_{'minus_' * (ms < 0)}{abs(ms)}ms"
    return column, Meaning(f"Height of the median beat {when} its R peak", OF_QRS)


def _amplitude_sample(column: str, ms: int) -> tuple[str, Meaning]:
    when = f"{abs(ms)} ms {'before' if ms < 0 else 'after'}" if ms else "0 ms from"
    return column, Meaning(f"Voltage of the median beat {when} its main deflection", "mV")


def _wavelet_point(point: int) -> Meaning:
    eighths = point - wavelet.POINTS_PER_SIDE - 1
    neighbour = "next" if eighths > 0 else "previous"
    where = f"{abs(eighths)}/8 of the way to the {neighbour} beat" if eighths else "at its peak"
    return Meaning(f"Mexican-hat transform of the mean beat {where} (wavelet point {point})", "mV")


P_MEASURES = {
    "agreement": Meaning("Correlation of the P wave between beats, which is low in AF", CORRELATION),
    "steady_share": Meaning("Fraction of the atrial signal's energy that repeats at every beat", RATIO),
    "steady_size": Meaning("Amplitude of the P wave that repeats at every beat", "no unit"),
    "loose_size": Meaning("Amplitude of the atrial signal that differs from beat to beat", LOG_OF_QRS),
    "matched": Meaning("Beats whose P wave matches the other beats'", SHARE),
}

SHAPE: dict[str, Meanings] = {
    "moments": {
        "variance": Meaning("Variance of the filtered signal", "mV²"),
        "skewness": Meaning("Skewness of the filtered signal", NUMBER),
        "kurtosis": Meaning("Excess kurtosis of the filtered signal", NUMBER),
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
        "pr_interval": Meaning("Time from the peak of the median beat's P wave to its R peak", "s"),
        "p_dip": Meaning("Depth of the trough in the median beat's P-wave segment", OF_QRS),
        "p_dip_time": Meaning("Time from the trough of the median beat's P-wave segment to its R peak", "s"),
        "p_rms": Meaning("RMS amplitude of the median beat's P-wave segment", OF_QRS),
        "qrs_duration": Meaning("Duration of the median beat's QRS complex", "s"),
        "qrs_spread": Meaning("Spread in time of the slopes of the median beat's QRS complex", "s"),
        "qrs_steepness": Meaning("Largest step in 10 ms within the median beat's QRS complex", OF_QRS),
        "qrs_path": Meaning("Path length (summed absolute slope) of the median beat's QRS complex", OF_QRS),
        "q_depth": Meaning("Depth of the median beat's Q wave, just before its R peak", OF_QRS),
        "s_depth": Meaning("Depth of the median beat's S wave, just after its R peak", OF_QRS),
        "t_height": Meaning("Height of the median beat's T wave", OF_QRS),
        "t_dip": Meaning("Depth of the trough in the median beat's T-wave segment", OF_QRS),
        "rt_interval": Meaning("Time from the median beat's R peak to its T peak", "s"),
        "rt_corrected": Meaning("Time from the median beat's R peak to its T peak, corrected to 60 bpm", "s"),
        **dict(_median_beat_sample(10 * hundredths) for hundredths in median_beat.SAMPLE_TIMES),
    },
    "beat_amplitudes": {
        "qrs_max_mv": Meaning("Highest voltage in the median beat's QRS complex", "mV"),
        "qrs_min_mv": Meaning("Lowest voltage in the median beat's QRS complex", "mV"),
        "qrs_net_area": Meaning("Net area of the median beat's QRS complex", "mV·ms"),
        "qrs_peak_order": Meaning("How long the QRS complex's highest point follows its lowest", NUMBER),
        "t_max_mv": Meaning("Highest voltage in the median beat's ST segment and T wave", "mV"),
        "t_min_mv": Meaning("Lowest voltage in the median beat's ST segment and T wave", "mV"),
        **dict(
            _amplitude_sample(column, 10 * hundredths)
            for column, hundredths in zip(amplitudes.SAMPLE_COLUMNS, amplitudes.SAMPLE_TIMES, strict=True)
        ),
    },
    "atrial_activity": {
        **{
            f"atrial_share_{low}_{high}": Meaning(f"Power from {low} to {high} Hz in {ATRIAL}", SHARE)
            for low, high in pairwise(atrial.EDGES)
        },
        "atrial_power": Meaning(f"Atrial power {FIBRILLATION_BAND}", "ln, against the QRS"),
        "atrial_peak_hz": Meaning(f"Dominant atrial frequency {FIBRILLATION_BAND}", "Hz"),
        "atrial_peak_share": Meaning(
            f"The dominant frequency's share of the atrial power {FIBRILLATION_BAND}", SHARE
        ),
        "atrial_entropy": Meaning(f"Spectral entropy of the atrial signal {FIBRILLATION_BAND}", "bits"),
    },
    "fourier": {
        f"fourier_{low}_{high}": Meaning(
            f"Relative magnitude of the unfiltered spectrum from {low} to {high} Hz", "dB"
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
        "p_clear_share": Meaning("Beats whose P wave is clear of the previous T wave", SHARE),
    },
    "normal_beats": {
        **{
            f"normal_{wave}_{name}": Meaning(
                f"{words}, {1000 * start:.0f} to {1000 * stop:.0f} ms from it", NUMBER
            )
            for name, words in (
                ("match", "Mean correlation of a normal beat with similar beats"),
                ("best_match", "Second highest correlation of a normal beat with similar beats"),
                ("steady", "Size of the wave that a normal beat shares with similar beats"),
                ("loose", "Size of a normal beat's difference from similar beats"),
            )
            for wave, (start, stop) in local_morphology.WAVES.items()
        },
        "normal_background": Meaning(
            "Slope of the signal before a normal beat, over that of its QRS", NUMBER
        ),
        "normal_roughness": Meaning("High-frequency noise beside a normal beat's QRS complex", NUMBER),
        "normal_twin": Meaning("Similarity of a normal QRS complex to its second closest neighbour", NUMBER),
        "normal_clear_share": Meaning("Similar neighbours of a normal beat whose P wave is visible", NUMBER),
    },
    "wavelet_shape": {
        **{f"wavelet_{point}": _wavelet_point(point) for point in range(1, 2 * wavelet.POINTS_PER_SIDE + 2)},
        "beat_length": Meaning("Mean length of a beat, from halfway to one neighbour to the other", "s"),
    },
    "wave_windows": {
        f"{name}_{summary}": qualified(measure, f"{which} in a window")
        for name, measure in WAVE_MEASURES.items()
        for summary, which in SUMMARIES.items()
    },
}

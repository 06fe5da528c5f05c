# MIT-BIH Supraventricular Arrhythmia Database: 78 half-hour recordings at 128 Hz. Labels: pac and pvc.
name: svdb
root: null  # $AFNET_DATA/svdb
url: https://physionet.org/files/svdb/1.0.0  # null never downloads
records: null  # a list of names, or of patterns with a *; null takes all
exclude: []
lead: null  # a name, a number from 0, a list or all; null takes the first. Setting it needs the signals
beats: reference  # or detected, which needs the signals
signals: true  # whether records carry their waveform
window_seconds: null  # set one of these two; with neither, windows last 30 s
window_beats: null
step: null  # in the window's unit; null gives windows that do not overlap
skip_seconds: 0  # seconds to leave out at the start of each recording
limit: null  # a fixed, stratified subset of this many windows, for quick trials

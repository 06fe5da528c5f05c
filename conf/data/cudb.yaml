# Creighton University Ventricular Tachyarrhythmia Database: 35 recordings at 250 Hz. Classes: other and vf.
name: cudb
root: null  # $AFNET_DATA/cudb
url: https://physionet.org/files/cudb/1.0.0  # null never downloads
records: null  # a list of names, or of patterns with a *; null takes all
exclude: []
lead: null  # a name, a number from 0, a list or all; null takes the first. Setting it needs the signals
beats: detected  # must stay detected: the reference has no beats in fibrillation
signals: true  # whether records carry their waveform
window_seconds: null  # null gives windows of 10 s
window_beats: null  # must stay null
step: null  # in the window's unit; null gives windows that do not overlap
skip_seconds: 0  # seconds to leave out at the start of each recording
limit: null  # a fixed, stratified subset of this many windows, for quick trials

# Long-Term AF Database: 84 day-long recordings at 128 Hz.
name: ltafdb
root: null  # $AFNET_DATA/ltafdb
url: https://physionet.org/files/ltafdb/1.0.0  # null never downloads
records: null  # a list of names, or of patterns with a *; null takes all
exclude: []
lead: null  # a name, a number from 0, a list or all; null takes the first. Setting it needs the signals
beats: reference  # or detected, which needs the signals
signals: false  # whether records carry their waveform
window_seconds: null  # set one of these two; with neither, windows last 30 s
window_beats: null
step: null  # in the window's unit; null gives windows that do not overlap
segments: false  # true gives one record for each normal or AF rhythm of the recordings with AF
skip_seconds: 0  # seconds to leave out at the start of each recording
flutter: non_af  # or af, or exclude
pure: false  # keep only windows that lie within one rhythm
limit: null  # a fixed, stratified subset of this many windows, for quick trials

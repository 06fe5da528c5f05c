# PAF Prediction Challenge, learning set: two Holter leads of 48 people at 128 Hz. No window is AF.
name: afpdb
root: null  # $AFNET_DATA/afpdb
url: https://physionet.org/files/afpdb/1.0.0  # null never downloads
records: null  # a list of names, or of patterns with a *; null takes all
exclude: [n24, n45, n47c, p33c, p34, p41c, p42]  # irregular, so they may hide AF
lead: null  # a name, a number from 0, a list or all; null takes the first. Setting it needs the signals
beats: detected  # or reference, which are unaudited
signals: true  # whether records carry their waveform
window_seconds: null  # set one of these two; with neither, windows last 30 s
window_beats: null
step: null  # in the window's unit; null gives windows that do not overlap
segments: false  # true gives one record for each normal or AF rhythm of the recordings with AF
skip_seconds: 0  # seconds to leave out at the start of each recording
flutter: non_af  # or af, or exclude
pure: false  # keep only windows that lie within one rhythm
limit: null  # a fixed, stratified subset of this many windows, for quick trials

# Normal Sinus Rhythm RR Interval Database: a day of beats of each of 54 people. No signals, and no AF.
name: nsr2db
root: null  # $AFNET_DATA/nsr2db
url: https://physionet.org/files/nsr2db/1.0.0  # null never downloads
records: null  # a list of names, or of patterns with a *; null takes all
exclude: []
lead: null  # must stay null
beats: reference  # must stay reference
signals: false  # must stay false
window_seconds: null  # set one of these two; with neither, windows last 30 s
window_beats: null
step: null  # in the window's unit; null gives windows that do not overlap
segments: false  # true gives one record for each normal or AF rhythm of the recordings with AF
skip_seconds: 0  # seconds to leave out at the start of each recording
flutter: non_af  # or af, or exclude
pure: false  # keep only windows that lie within one rhythm
limit: null  # a fixed, stratified subset of this many windows, for quick trials

# Chapman-Shaoxing and Ningbo: 45,152 twelve-lead ECGs of 10 s at 500 Hz.
name: chapman
root: null  # $AFNET_DATA/chapman
url: https://physionet.org/files/ecg-arrhythmia/1.0.0  # null never downloads
records: null  # a list of names, or of patterns with a *; null takes all
exclude: []
lead: I  # a name, a number from 0, a list or all
flutter: non_af  # or af, or exclude
binary: false  # AF against the rest
limit: null  # a fixed, stratified subset of this many ECGs, for quick trials

# PhysioNet/CinC Challenge 2015: 750 intensive care alarms. Classes: false_alarm and true_alarm.
name: challenge2015
root: null  # $AFNET_DATA/challenge2015
url: https://physionet.org/files/challenge-2015/1.0.0  # null never downloads
records: null  # a list of names, or of patterns with a *; null takes all
exclude: []
lead: null  # a name, a number from 0, a list or all; null takes the first
window_seconds: 15  # the time before the alarm that a record holds
pulse_waves: false  # take the PPG and pressure waves in place of the ECG, with the class ~; for `extra`
limit: null  # a fixed, stratified subset of this many alarms, for quick trials

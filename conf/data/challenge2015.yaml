# PhysioNet/CinC Challenge 2015: 750 intensive care alarms, each true or false. No AF labels.
name: challenge2015
root: null  # $AFNET_DATA/challenge2015
url: https://physionet.org/files/challenge-2015/1.0.0  # null never downloads
records: null  # a list of names, or of patterns with a *; null takes all
exclude: []

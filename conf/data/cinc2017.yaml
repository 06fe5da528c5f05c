# PhysioNet/CinC Challenge 2017: 8,528 handheld strips in four classes.
name: cinc2017
root: null  # $AFNET_DATA/cinc2017
url: https://physionet.org/files/challenge-2017/1.0.0  # null never downloads
labels: v3  # v0, v2, v3 or the path of a label file
binary: false  # AF against the rest
limit: null  # a fixed, stratified subset of this many records, for quick trials

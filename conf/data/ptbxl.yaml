# PTB-XL: 21,799 twelve-lead ECGs of 10 s.
name: ptbxl
root: null  # $AFNET_DATA/ptbxl
url: https://physionet.org/files/ptb-xl/1.0.3  # null never downloads
records: null  # a list of names, or of patterns with a *; null takes all
exclude: []
lead: I  # a name, a number from 0, a list or all; each lead is a record of its own
channels: null  # all, or a list of leads that form one input
labels: null  # the database's own diagnoses: superclass, subclass, diagnostic, form, rhythm or all; null gives N, A and O
classes: null  # a list of some of those diagnoses, or auto
multi_label: null  # whether a record may have several classes; null leaves that to data.labels
roles:  # the class that has each meaning, where afnet cannot know it
  af: null
  normal: null
  unreadable: null
fs: null  # 500 or 100 Hz; null takes 500, unless the folder has only records100/
flutter: non_af  # or af, or exclude
binary: false  # AF against the rest
limit: null  # a fixed, stratified subset of this many ECGs, for quick trials

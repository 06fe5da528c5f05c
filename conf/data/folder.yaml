# Your own recordings, in any format that afnet reads.
name: folder
root: null  # the folder of recordings, or one HDF5 or .npy file of many ECGs
labels: null  # a file with rows of record,label[,person]; further columns serve cv.column
fs: null  # Hz, for files that state no rate
lead: null  # a channel's name, its number from 0, a list or all; each lead is a record of its own
channels: null  # all, or a list of leads that form one input
lead_names: null  # names for each file's channels, in order, where the files have none
unit: null  # V, mV or uV
classes: null  # auto or a list, for classes of your own; null takes N, A, O and ~
multi_label: false  # a record may have several classes: a cell such as "af;lbbb", or a 0/1 column for each
roles:  # which of your classes has each meaning, if any
  af: null
  normal: null
  unreadable: null
binary: false  # AF against the rest

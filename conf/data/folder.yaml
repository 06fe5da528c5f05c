# Your own recordings, in any format that afnet reads.
name: folder
root: null  # the folder of recordings
labels: null  # a file with rows of record,label[,person]
fs: null  # Hz, for files that state no rate
lead: null  # a channel's name, or its number from 0
unit: null  # V, mV or uV
binary: false  # AF against the rest

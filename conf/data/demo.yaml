# Simulated strips of all four classes. Needs no download.
name: demo
records: 240
seed: 0
channels: null  # all, or a list of the twelve standard leads, which then form one input

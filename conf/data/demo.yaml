# Simulated strips of all four classes. Needs no download.
name: demo
records: 240
seed: 0

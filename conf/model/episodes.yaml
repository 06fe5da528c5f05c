# AF, not AF or unreadable at every beat, from its timing and its waveform: what `afnet episodes` takes.
_target_: afnet.learners.Episodes
name: episodes
network:
  kind: dilated
  channels: 32
  dilations: [1, 1, 2, 4, 8, 16, 32, 64, 1]
augmentation: 1.0  # scales the chance of missed and false beats, ectopy, spliced onsets and the like
hidden: 0.25  # how often a waveform is hidden, so that the model serves beats alone too
grafted: 0.4  # how often a run of beats borrows the waveform's signs from a strip of its rhythm
balance: 0.6  # how far strips are reweighted towards half AF
disorder_limit: 1.2  # beats more disordered than this are taught as unreadable
abstention: 0.85  # in noise, answer "unreadable" where less sure of the rhythm than this
thresholds:  # log odds; they are stored in the model's file
  af: -2.0
  sure: 2.0
  af_with_waveform: 0.5
  sure_with_waveform: 1.5
  unreadable: 0.0
  bridge_s: 5.0
epochs: 8
batch_size: 16
learning_rate: 0.008
weight_decay: 0.05
validation: 0.0

# The model for `afnet episodes`. It classifies each beat as AF, not AF or unreadable, by timing and waveform.
_target_: afnet.learners.Episodes
name: episodes
network:
  kind: dilated
  channels: 32
  dilations: [1, 1, 2, 4, 8, 16, 32, 64, 1]
beat_types: null  # true also gives the network each beat's type, and the AF locator's scores
irregular_weight: null  # how many times more often an irregular rhythm without AF is sampled; null is 1
augmentation: 1.0  # scales the probability of missed and false beats, ectopy, spliced onsets and so on
hidden: 0.25  # how often the waveform is hidden, so that the model also works from beat times alone
grafted: 0.4  # how often an RR series borrows morphology features from a strip of the same rhythm
balance: 0.6  # how far strips are reweighted towards half AF
disorder_limit: 1.2  # beats more disordered than this are labelled unreadable in training
abstention: 0.85  # in noise, predict "unreadable" where the confidence in the rhythm is below this
thresholds:  # log odds; they are stored in the model's file
  af: -2.0
  sure: 2.0
  af_with_waveform: 0.5
  sure_with_waveform: 1.5
  unreadable: 0.0
  bridge_s: 5.0
  switch_cost: null  # the summed log odds that each onset and end needs; null is 0
  locator_share: null  # with beat_types, the AF locator's share of the log odds; null is 0
epochs: 8
batch_size: 16
learning_rate: 0.008
weight_decay: 0.05
validation: 0.0

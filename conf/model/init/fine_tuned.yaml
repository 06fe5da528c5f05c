# The model of a run that sets `init` and chooses no model: the stored model's own architecture and features.
name: fine_tuned
_target_: afnet.learners.fine_tuning.stored_architecture.StoredArchitecture
detector: init
conditioning: init

# For every network.
epochs: 10
batch_size: 32
learning_rate: null  # null takes 0.0005, or 0.003 if the data has a class that the stored model lacks
weight_decay: 0.05
validation: 0.0
crop: null  # null keeps the crops of a network over raw leads, and trains others on whole records
drop_leads: 0.0

# For the trees that are added to each table model.
rounds: 60
balance: 0.25
params:
  max_depth: 3
  eta: 0.05
  subsample: 0.8
  colsample_bytree: 0.3
  min_child_weight: 2
  lambda: 5

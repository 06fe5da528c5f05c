# A residual network over raw leads, trained on random crops. No beat is detected.
_target_: afnet.learners.Network
features: raw_leads
network:
  kind: resnet  # it takes channels, size, dropout and lead_dropout, as in +model.network.size=7
crop: 250  # steps at the model's rate; prediction averages crops that overlap by half
drop_leads: 0.0  # the chance that a lead is zeroed in training; above 0, records may lack leads
epochs: 40
batch_size: 64
learning_rate: 0.005
weight_decay: 0.05
validation: 0.0

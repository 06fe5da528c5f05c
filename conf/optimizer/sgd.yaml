_target_: torch.optim.SGD
lr: null  # null takes each network's learning_rate, which was chosen for AdamW
momentum: 0.9
nesterov: false
weight_decay: 0.0

_target_: torch.optim.Adam
lr: null  # null takes each network's learning_rate
weight_decay: 0.0

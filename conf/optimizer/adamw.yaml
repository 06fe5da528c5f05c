# The default.
_target_: torch.optim.AdamW
lr: null  # null takes each network's learning_rate
weight_decay: null  # null takes each network's weight_decay

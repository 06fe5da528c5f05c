# The learning rate falls along half a cosine wave.
_target_: torch.optim.lr_scheduler.CosineAnnealingLR
T_max: null  # null takes the length of the fit
eta_min: 0.0
interval: step  # or epoch

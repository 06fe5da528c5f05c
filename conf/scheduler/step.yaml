# The learning rate is multiplied by gamma every step_size epochs.
_target_: torch.optim.lr_scheduler.StepLR
step_size: 10
gamma: 0.1
interval: epoch

# The learning rate stays at its set value.
_target_: torch.optim.lr_scheduler.ConstantLR
factor: 1.0

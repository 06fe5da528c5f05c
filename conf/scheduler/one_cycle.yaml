# The default: the learning rate rises to its set value, and then falls to nearly zero.
_target_: torch.optim.lr_scheduler.OneCycleLR
pct_start: 0.25  # the share of the steps in which the rate rises
interval: step

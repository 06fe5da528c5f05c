# The learning rate is lowered whenever the monitored value stops improving.
_target_: torch.optim.lr_scheduler.ReduceLROnPlateau
monitor: validation_loss  # or train_loss, or a metric such as validation_macro_auroc
factor: 0.3
patience: 2  # epochs

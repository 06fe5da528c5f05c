# Stop when the monitored value has not improved for some epochs. The network keeps its last weights.
early_stopping:
  _target_: lightning.pytorch.callbacks.EarlyStopping
  monitor: validation_loss  # or a metric, such as validation_macro_auroc
  mode: null  # null minimises a loss, and maximises a metric
  patience: 5  # epochs
  min_delta: 0.0

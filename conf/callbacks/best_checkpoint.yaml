# Keep the weights of the epoch with the best monitored value. By default it follows early_stopping's.
best_checkpoint:
  _target_: afnet.learners.networks.monitoring.BestCheckpoint
  monitor: ${oc.select:callbacks.early_stopping.monitor,validation_loss}
  mode: null  # null minimises a loss, and maximises a metric

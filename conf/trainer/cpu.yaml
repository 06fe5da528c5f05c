# Keyword arguments for lightning.Trainer. Add more with +trainer.NAME=VALUE.
precision: 32-true

# Keyword arguments for lightning.Trainer. Add more with +trainer.NAME=VALUE.
precision: 32-true  # auto takes bf16-mixed where the hardware has it natively

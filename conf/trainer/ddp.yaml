# @package _global_
# Each network is trained by several processes on one machine, which split each batch between them.
device: auto
trainer:
  precision: 32-true
  strategy: ddp
  devices: auto  # every GPU, or two processes on the CPU; or a number

defaults:
  - _self_
  - data: demo
  - model: stack
  - trainer: cpu
  - optional experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
cv:
  folds: 10  # or leave_one_out, which makes each person a fold
  only: null  # a fold's number, `final`, or a list of those: do just these parts of the run

# What every model has. Its own file adds the learner.
model:
  fs: null  # Hz; null takes the data's rate
  detector: shannon  # or pan_tompkins, or sombrero
  feature_settings: {}  # keyword arguments by feature family

device: cpu  # cpu, cuda, cuda:N or auto: where kernels, networks and XGBoost all run
threads: null  # null leaves the choice to torch
cache: true  # keep features in the user's cache folder; false, or another folder
loggers: [csv]  # and/or tensorboard
plugins: []  # modules to import, which register features or networks
overwrite: false  # replace the run that the folder holds

hydra:
  output_subdir: null
  run:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}_${data.name}_${model.name}

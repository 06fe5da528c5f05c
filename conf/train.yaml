defaults:
  - _self_
  - data: demo
  - model: stack
  - trainer: cpu
  - loss: null
  - optimizer: null
  - scheduler: null
  - callbacks: null
  - logger: null
  - search: null
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
metric: null  # the main metric, such as macro_auroc; null takes the task's own
thresholds: null  # for a multi-label task: a probability, or one for each class; null fits them
init: null  # fine-tune a stored model: shipped, a run folder or a model file
freeze: null  # layers that keep their weights, such as [stem,blocks.0]; true takes all but the last
cv:
  column: null  # a column of the data, such as site; each of its values is then a fold
  test: null  # values of that column that make one fixed test set, such as [10]
  validation: null  # values that serve for early stopping and thresholds, such as [9]
  folds: 10  # or leave_one_out, which makes each person a fold
  only: null  # do only these fits: a fold's number, `final`, or a list; `each` makes one job for each fit

# More records for every training set. They are never scored.
extra: []  # databases: [chapman,afpdb], or with settings [{name:chapman,weight:0.3,lead:[I,II]}]
damage:  # augmentation: for each fault, the share of the records that get a copy with it
  short: 0
  pause: 0
  ectopy: 0
  frequent_ectopy: 0
  tall_t: 0
  pacing: 0
  gain: 0
  clipping: 0
  saturation: 0
  loose_contact: 0
  hum: 0
  motion: 0
  heavy_motion: 0
  buried: 0
  rate: 0
  impostor: 0  # synthetic non-ECG signals, labelled as noise

# The settings of every model. A file in conf/model adds the learner.
model:
  fs: null  # Hz; null takes the data's rate
  detector: qrs_net  # or judged, shannon, pan_tompkins or sombrero
  conditioning: null  # `level` normalises bandwidth and gain before features are extracted
  feature_leads: null  # with data.channels, the leads that handcrafted features come from; null takes all
  feature_settings: {}  # keyword arguments by feature family

device: cpu  # cpu, cuda, cuda:N or auto: where kernels, networks and XGBoost all run
threads: null  # null leaves the choice to torch
cache: true  # keep features in the user's cache folder; false, or another folder
cache_gb: 5  # above this size, the least recently used features are deleted
loggers: [csv]  # and/or tensorboard
plugins: []  # modules to import, which register features or networks
overwrite: false  # replace the run that the folder holds

hydra:
  output_subdir: null
  run:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}_${data.name}_${model.name}
  sweep:
    dir: sweeps/${now:%Y-%m-%d_%H-%M-%S}
  help:
    template: |
      Cross-validate a model, fit it on all records, and write a report.
      Run it as `python train.py [SETTING=VALUE ...]` or `afnet train [SETTING=VALUE ...]`.

        (no settings)                                       a trial on simulated data
        data=cinc2017 model=stack                           the real Challenge set; it is downloaded once
        data=folder data.root=DIR data.labels=CSV           your own records
        data=folder ... extra=[cinc2017]                    and a database to learn from as well
        data=folder ... init=shipped                        fine-tune the shipped model, a run or a model file
        hydra.run.dir=DIR                                   name the run's folder, or resume the run in it
        model=lstm loss=focal optimizer=sgd                 another loss and optimiser for every network
        model=lstm callbacks=[early_stopping,best_checkpoint]   stop early, and keep the best epoch
        trainer=gpu                                         kernels, networks and XGBoost on CUDA
        trainer=gpu_shared                                  the same, with several folds at once on each GPU
        -m model=gbm,lstm seed=1,2                          a sweep; hydra/launcher=joblib runs it in parallel
        -m hydra/launcher=submitit_slurm cv.only=each       one run, with a Slurm job for each fold
        search=gbm search.trials=40                         an Optuna search
        --config-dir DIR model=NAME plugins=[MODULE]        your own model and features

      Choose with GROUP=NAME:

      $APP_CONFIG_GROUPS
      Change with KEY=VALUE, as in cv.folds=5. With the choices given, the settings are:

      $CONFIG
      `--cfg job` prints just these settings, and `--hydra-help` lists Hydra's flags.

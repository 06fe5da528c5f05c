defaults:
  - _self_
  - data: null
  - study: null
  - suite: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

run: null  # a run folder, a model file, shipped, shipped_episodes or shipped_beats; a list or a sweep is compared
metric: null  # the metric that leads and ranks, such as macro_auroc; null takes the model's or the runs' own
stress: null  # all, beats (shifted, missed, extra), noise (bw, em, ma), one of those kinds, or a list
severity:
  shares: [0.02, 0.05, 0.1, 0.2, 0.4]  # the shares of the beats that are shifted, missed or added
  shift_ms: [120, 80]  # mean and standard deviation
  snr_db: [18, 12, 6, 0, -6]
min_duration: 10  # seconds; an episode model reports nothing shorter
seed: 0

output: null  # the folder to write; null makes a new one under runs/
overwrite: false  # replace the evaluation that it holds
device: cpu  # cpu, cuda, cuda:N or auto
threads: null  # null leaves the choice to torch
cache: true  # keep features in the user's cache folder; false, or another folder
cache_gb: 5  # above this size, the least recently used features are deleted
plugins: []  # modules to import, which register features or networks

hydra:
  output_subdir: null
  run:
    dir: .  # so that Hydra makes no folder; any other value stands for `output`
  sweep:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}_evaluations
  help:
    template: |
      Report on, compare, score and stress trained models.

        run=DIR                 print a run's figures and rewrite its report
        run=DIR data=mitdb      score its model on other data (run may be a model file, or shipped)
        run=shipped_episodes data=afdb
                                score an episode model on whole recordings, by EC57
        run=shipped_beats data=mitdb
                                score the beats and their types (N, S, V), by EC57
        run=DIR suite=external  score it on every database at hand, in people it did not train on
        'run=[A,B]'             compare runs (or give a sweep's folder)
        'run=[A,B]' metric=auroc
                                rank them by another metric
        run=DIR stress=all      score against the severity of wrong beats and noise
        study=interference      how 14 RR features bear wrong beats

      Settings, which key=value changes:

      $CONFIG

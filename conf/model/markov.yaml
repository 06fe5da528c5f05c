# A Markov model of short, normal and long intervals: AF against the rest.
name: markov
_target_: afnet.learners.Markov
feature_settings:
  transitions:
    interpolate: true

# A Kolmogorov-Smirnov test against standard histograms of AF: AF against the rest.
name: histogram_test
_target_: afnet.learners.HistogramTest
series: change  # or rr
significance: 0.01  # null fits the threshold on the training set

# Ten Fourier bins and the mean beat's shape and length, reduced to ten components, then LDA.
name: shape_lda
_target_: afnet.learners.Estimator
features: [fourier10, wavelet_shape]
estimator:
  _target_: sklearn.pipeline.make_pipeline
  _args_:
    - _target_: sklearn.decomposition.PCA
      n_components: 10
    - _target_: sklearn.discriminant_analysis.LinearDiscriminantAnalysis

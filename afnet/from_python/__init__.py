"""`afnet.train`: a training run on ECGs that a script or a notebook holds. Internal."""

"""Networks, tensor forms of fitted estimators, pipelines and the model file. Internal."""

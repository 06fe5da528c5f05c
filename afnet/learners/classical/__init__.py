"""scikit-learn's estimators, and their conversion to tensors. Internal."""

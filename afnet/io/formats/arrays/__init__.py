"""Files of bare arrays: NumPy and MATLAB. Pickled data is never loaded. Internal."""

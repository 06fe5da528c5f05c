"""The detectors `qrs_net` and `judged`, in which a small network classifies candidate peaks. Internal."""

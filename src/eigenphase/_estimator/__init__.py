"""`Estimator`, which runs the filter on a caller's own shots."""

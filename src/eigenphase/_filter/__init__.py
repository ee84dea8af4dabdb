"""The paper's Bayesian filter, and `Estimator`, which runs it on a caller's own shots."""

"""The paper's Bayesian filter."""

"""Kriging whose covariance is learnt from the likeness of places in any number of covariates."""

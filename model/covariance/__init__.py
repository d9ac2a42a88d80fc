"""The covariance of all readings, as a sum of layers."""

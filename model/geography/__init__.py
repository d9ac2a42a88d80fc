"""What is known of a place apart from the readings: coasts, elevation and covariates."""

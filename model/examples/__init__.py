"""Records to try the models on."""

"""The structure of the readings, before any fit."""

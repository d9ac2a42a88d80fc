"""Answers worked out from a run's draws."""

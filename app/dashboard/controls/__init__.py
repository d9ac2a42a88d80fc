"""Widgets that know nothing of rain: fields, folds, notices and file transfers."""

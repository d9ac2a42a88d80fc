"""The methods that Isohyet is set beside."""

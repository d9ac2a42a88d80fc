"""Real records, simulations and published figures."""

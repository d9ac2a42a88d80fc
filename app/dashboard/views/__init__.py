"""The parts of the page. Each shows some state and changes it."""

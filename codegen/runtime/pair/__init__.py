"""One family fitted to another."""

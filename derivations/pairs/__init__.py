"""The theory of one family fitted to another."""

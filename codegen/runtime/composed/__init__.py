"""Families made of others. Each is a `Forms`, built from those of its parts by the chain rule."""

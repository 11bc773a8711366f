"""The source of each kind of emitted module."""

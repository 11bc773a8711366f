"""Arithmetic at three precisions, special functions, and the choice between them."""

"""From one definition to its standard form, and to everything that is derived from it."""

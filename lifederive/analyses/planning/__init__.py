"""Plans for accelerated life tests, at constant stress and with one step."""

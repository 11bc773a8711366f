"""How units come under observation, are seen and leave: the one description for theory and simulation."""

"""High-precision references. They share no derived formula or numeric kernel with what they check."""

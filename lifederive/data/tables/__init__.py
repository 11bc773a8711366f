"""From a file or a frame to named columns of cells, before any meaning is given to them."""

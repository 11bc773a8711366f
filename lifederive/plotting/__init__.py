"""What the pictures of every analysis share. Matplotlib is imported only when one is drawn."""

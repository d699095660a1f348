"""How well `sohx fit` recovers known values, and how often its intervals hold them."""

"""The methods of Marangoni-Simonsen and Xie: mixture, H-Mix and exhaustive search."""

"""The default search: the best groups in each class of size, to be judged by their rarity."""

"""The default and the named variants, and the preparation of the model that they run on."""

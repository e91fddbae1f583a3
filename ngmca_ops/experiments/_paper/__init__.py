"""The experiments of Rapin, Bobin, Larue and Starck (2014), as studies."""

"""`wearline fit`: reads a file of lives or repairs, and reports what the models make of it."""

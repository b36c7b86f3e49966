"""The store, the digests of users' code and data, and what earlier versions stored."""

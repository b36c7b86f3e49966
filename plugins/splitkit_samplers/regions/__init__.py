"""The search for the regions of hits, in the space of the normals behind a call."""

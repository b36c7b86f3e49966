"""Reaction networks in SBML, the Systems Biology Markup Language."""

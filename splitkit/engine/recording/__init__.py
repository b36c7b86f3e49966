"""What a replicate notes down on its way."""

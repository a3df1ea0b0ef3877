"""How an emitter switches. Each file holds one kinetics, or something that several share."""

"""The life cycle of a swarm that moves by a velocity rule."""

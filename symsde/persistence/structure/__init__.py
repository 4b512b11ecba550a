"""What the equations alone say: the domain, its faces, their invaders and directions."""

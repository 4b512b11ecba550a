"""What the theorems ask of a model, and how far each is checked."""

"""The model language: differentials, events, `Model` and its validation."""

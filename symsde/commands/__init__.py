"""What the commands of `symsde.cli` do."""

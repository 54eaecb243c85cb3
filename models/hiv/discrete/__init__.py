"""The yearly discrete model."""

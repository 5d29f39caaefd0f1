"""The augmented Lagrangian method of Kim and Choi, and of Kim and Lee."""

"""What the model is built from: its inputs, its agents, checkpoints and Mesa's tools."""

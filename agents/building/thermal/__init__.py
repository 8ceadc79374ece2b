"""The thermal plant of all buildings in real time: who makes what, who takes it, and what is left to offer."""

"""The building: its problem, its tariff, its own control and its physics."""

"""What all parties live in: time, weather, forecasts, load profiles and chance."""

"""Loss coefficients, hourly prices, bands, zones and bills."""

"""Hidden infections from wastewater, hospital, case and death signals."""

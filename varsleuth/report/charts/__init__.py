"""The report's charts, as plotly.js specifications."""

"""How far the data pin a fit down. docs/trust.md gives the method."""

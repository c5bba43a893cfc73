"""Our numbers beside R's, and conversions between the two."""

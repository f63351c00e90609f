"""From the chosen columns to time, current, voltage, temperature and charge, in the product's units and sign."""

"""What lies between the process and its record, found before any structure is fitted."""

"""What is wrong with a panel, found before it is fitted."""

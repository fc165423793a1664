"""The two settings of the model, behind one interface."""

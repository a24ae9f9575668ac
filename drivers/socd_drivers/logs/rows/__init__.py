"""What is done to the rows once they are numbers: their sign, their charge and the checks."""

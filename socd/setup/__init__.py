"""`socd setup`: find a battery, propose its settings, and write them down."""

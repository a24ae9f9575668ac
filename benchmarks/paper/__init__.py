"""The experiments of Zhao, Yin and Hu, rerun on measured logs."""

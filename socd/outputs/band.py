"""The one meaning of ±."""

# Standard deviations, which makes it a 95 % band. The page has the same number.
BAND_STDS = 2


def soc_text(soc: float, soc_std: float) -> str:
    return f"SOC {100 * soc:.1f} % ± {100 * BAND_STDS * soc_std:.1f}"

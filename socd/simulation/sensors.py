"""What a BMS makes of the true current and voltages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True, kw_only=True)
class Sensors:
    """Faults of measurement. The defaults are perfect; noise is one standard deviation."""

    current_offset_a: float = 0.0
    current_gain: float = 1.0
    current_noise_a: float = 0.0
    # Smaller readings are reported as zero. A BMS applies this after its own offset and noise.
    dead_band_a: float = 0.0
    current_step_a: float = 0.0
    voltage_noise_v: float = 0.0
    voltage_step_v: float = 0.0

    def read_current(
        self, current_a: NDArray[np.float64], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        noise_a = rng.normal(0.0, self.current_noise_a, current_a.shape)
        read_a = self.current_gain * current_a + self.current_offset_a + noise_a
        read_a[np.abs(read_a) < self.dead_band_a] = 0.0
        return _round_to(read_a, self.current_step_a)

    def read_voltages(
        self, voltages_v: NDArray[np.float64], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        noise_v = rng.normal(0.0, self.voltage_noise_v, voltages_v.shape)
        return _round_to(voltages_v + noise_v, self.voltage_step_v)


def _round_to(values: NDArray[np.float64], step: float) -> NDArray[np.float64]:
    return np.round(values / step) * step if step else values

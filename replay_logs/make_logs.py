"""Write the synthetic logs in this folder: python replay_logs/make_logs.py [FOLDER]."""

import sys
from pathlib import Path

from socd.model.profile import load_profile
from socd.simulation.pack import SimulatedPack
from socd.simulation.sensors import Sensors


def write_log(path: Path, pack: SimulatedPack, duration_s: float) -> None:
    cells = ",".join(f"cell_{number + 1}_v" for number in range(pack.series))
    with path.open("w") as file:
        file.write(
            f"# Synthetic: {pack.series} simulated {pack.profile.name} cells. Not measured.\n"
        )
        file.write(f"time_s,current_a,temperature_c,{cells},true_soc\n")
        for sample, soc in pack.samples(duration_s):
            volts = ",".join(f"{volts:.3f}" for volts in sample.cell_voltages_v)
            readings = f"{sample.current_a:z.2f},{sample.temperature_c:g},{volts}"
            file.write(f"{sample.time_s:g},{readings},{soc:.4f}\n")


def main(folder: Path) -> None:
    drive = SimulatedPack(
        load_profile("samsung-30t"),
        initial_soc=0.85,
        sensors=Sensors(current_noise_a=0.01, voltage_noise_v=0.001),
    )
    write_log(folder / "demo.csv", drive, duration_s=20 * 60)
    solar = SimulatedPack(
        load_profile("a123-26650"),
        capacity_ah=100,
        load="solar",
        rate_hz=1 / 20,
        initial_soc=0.6,
        sensors=Sensors(current_offset_a=0.2, current_step_a=0.1, voltage_noise_v=0.001),
    )
    write_log(folder / "solar_day.csv", solar, duration_s=24 * 3600)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)

"""The synthetic log, under the headers and preambles of each maker."""

import numpy as np
import pytest

from tests.support.logs import (
    CHARGE_AH,
    IN_AH,
    OUT_AH,
    STEP,
    STEP_AH,
    STEP_TIME_S,
    assert_is_the_log,
    clock,
    dates,
    read,
    states,
    table,
)
from tests.support.logs import CURRENT_A as AMPS
from tests.support.logs import TEMPERATURE_C as DEGC
from tests.support.logs import TIME_S as T
from tests.support.logs import VOLTAGE_V as VOLTS

US_DATES = dates("%m/%d/%Y %I:%M:%S %p")
ISO_DATES = dates("%Y-%m-%d %H:%M:%S")


def digatron():
    header, rows = table(
        {"Time Stamp": US_DATES, "Status": states("CHA", "DCH", "PAU"),
         "Prog Time": clock(T + 86350), "Step Time": clock(STEP_TIME_S), "Voltage": VOLTS,
         "Current": AMPS * 1000, "Temperature": DEGC, "Capacity": CHARGE_AH, "": ""}
    ).split("\n", 1)  # fmt: skip
    preamble = "\nStart Time,3/4/2024 1:00:00 PM\nNominal Voltage, 3.6\nNominal Current, 3\n\0\n"
    return f"{preamble}{header}\n,,,,[V],[mA],[C],[Ah],\n{rows}"


def neware_nested():
    header, *rows = table(
        {"": "", " ": "", "DataPoint": np.arange(len(T)), "Time": clock(STEP_TIME_S),
         "Total Time": clock(T), "Current(A)": AMPS, "Voltage(V)": VOLTS,
         "Capacity(Ah)": abs(STEP_AH), "T1(℃)": DEGC}
    ).splitlines()  # fmt: skip
    step = ",2,2,CC DChg,00:00:34,0.02,0.07,3.65,3.64"
    top = [
        "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah)",
        ",Step Index,Step Number,Step Type,Step Time",
    ]
    return "\n".join([*top, header, "1,0.01,0.02,50,1,1,1", step, *rows[:3], step, *rows[3:], ""])


EXPORTS = {
    "digatron": digatron(),
    "digatron-units-after-hash": table(
        {"Step": STEP, "Status": states("CHA", "DCH", "PAU"), "Timestamp": ISO_DATES,
         "Step Duration#s": STEP_TIME_S, "Program Duration#s": T, "Voltage#V": VOLTS,
         "Current#mA": AMPS * 1000, "AhCha#AH": IN_AH, "AhDch#Ah": OUT_AH, "Tenv#degC": 20,
         "T1#degC": DEGC}),
    "digatron-german": table(
        {"Zustand": states("LAD", "ELA", "PAU"), "Programmdauer": clock(T), "Spannung": VOLTS,
         "Strom": AMPS, "AhAkku": CHARGE_AH, "Temperatur": DEGC}, ";").replace(".", ","),
    "arbin": table(
        {"Data_Point": np.arange(len(T)), "Test_Time(s)": T, "Date_Time": US_DATES,
         "Step_Time(s)": STEP_TIME_S, "Current(A)": AMPS, "Voltage(V)": VOLTS,
         "Charge_Capacity(Ah)": IN_AH, "Discharge_Capacity(Ah)": OUT_AH, "dV/dt(V/s)": 0,
         "Aux_Voltage_1(V)": 0.1, "Aux_Voltage_2(V)": 0.2, "Temperature (C)_1": DEGC}),
    "battery-archive": table(
        {"Date_Time": ISO_DATES, "Test_Time (s)": T, "Current (A)": AMPS, "Voltage (V)": VOLTS,
         "Charge_Capacity (Ah)": STEP_AH.clip(0), "Discharge_Capacity (Ah)": -STEP_AH.clip(max=0),
         "Environment_Temperature (C)": 20, "Cell_Temperature (C)": DEGC}),
    "maccor-unsigned": "Today's Date\t03/05/2024\n" + table(
        {"Rec#": np.arange(len(T)), "TestTime": clock(T, "  2d {h:02}:{m:02}:{s:g}"),
         "StepTime": clock(STEP_TIME_S), "Amp-hr": abs(STEP_AH), "Amps": abs(AMPS), "Volts": VOLTS,
         "State": states("C", "D", "R"), "Aux #1": -2501.7, " Units": " C ", "Aux #2": DEGC,
         "Units": " C "}, "\t"),
    "maccor-minutes-without-a-unit": table(
        {"Cycle C": 1, "TestTime": T / 60, "StepTime": STEP_TIME_S / 60, "Cap. [Ah]": abs(STEP_AH),
         "Current [A]": abs(AMPS), "Voltage [V]": VOLTS, "Md": states("C", "D", "R"),
         "DPT Time": US_DATES, "AUX1 [V]": 0.1, "EVTemp (C)": DEGC}, "\t"),
    "maccor-milliamps": table(
        {"Test (Min)": T / 60, "Step (Min)": STEP_TIME_S / 60, "mAmp-hr": abs(STEP_AH) * 1000,
         "mAmps": abs(AMPS) * 1000, "Volts": VOLTS, "State": states("C", "D", "R"),
         "Temp 1": DEGC}, "\t"),
    "neware": table(
        {"Step Type": states("CC Chg", "CC DChg", "Rest"), "Time": clock(STEP_TIME_S),
         "Total Time": clock(T), "Current(µA)": AMPS * 1e6, "Voltage(V)": VOLTS,
         "Chg. Cap.(mAh)": IN_AH * 1000, "DChg. Cap.(mAh)": OUT_AH * 1000, "Date": ISO_DATES,
         "V1(V)": 0.1, "T1(℃)": DEGC}),
    "neware-step-time-called-time": table(
        {"Time(h:min:s.ms)": clock(STEP_TIME_S), "Voltage(mV)": VOLTS * 1000,
         "Current(mA)": AMPS * 1000, "Temperature(C)": DEGC, "Capacity(mAh)": abs(STEP_AH) * 1000,
         "Realtime": ISO_DATES}),
    "neware-relative-time": table(
        {"Status": states("CC_Chg", "CC_DChg", "Rest"), "Cur(mA)": abs(AMPS) * 1000,
         "Voltage(V)": VOLTS, "CapaCity(mAh)": abs(STEP_AH) * 1000,
         "Relative Time(h:min:s.ms)": clock(STEP_TIME_S), "Absolute Time": ISO_DATES,
         "Aux.CH TU1 T(°C)": DEGC}),
    "neware-nested": neware_nested(),
    "biologic": (
        "EC-Lab ASCII FILE\nNb header lines : 5\nE range max (V)  9,000  9,000\n\n" + table(
        {"mode": 1, "time/s": T, "control/V/mA": 7, "Ewe/V": VOLTS, "Ece/V": 0.1, "I Range": 39,
         "<I>/mA": AMPS * 1000, "(Q-Qo)/mAh": CHARGE_AH * 1000, "control/mA": 7,
         "Temperature/°C": DEGC}, "\t").replace(".", ",")).encode("cp1252"),
    "basytec-spaces": ("~Resultfile from Basytec Battery Test System\n~\n" + table(
        {"~Time[h]": T / 3600, "DateTime": dates("%d.%m.%Y %H:%M:%S"),
         "t-Step[h]": STEP_TIME_S / 3600, "Command": states("Charge", "Discharge", "Pause"),
         "U[V]": VOLTS, "I[A]": AMPS, "Ah[Ah]": CHARGE_AH, "T1[°C]": DEGC, "State": 1}, " ")
    ).encode("cp437"),
    "novonix": '[Summary]\nNovonix\n{"a":"time","b":"current"}\n[Data]\n' + table(
        {"Date and Time": US_DATES, "Step Type": 7, "Run Time (h)": T / 3600, "Current (A)": AMPS,
         "Potential (V)": VOLTS, "Capacity (Ah)": CHARGE_AH, "Circuit Temperature (°C)": 31,
         "Temperature (°C)": DEGC, "dIdt (A/h)": 0}),
    "bdf-labels": table(
        {"Unix Time / s": T + 1.7e9, "Test Time / s": T, "Voltage / V": VOLTS, "Current / A": AMPS,
         "Net Capacity / Ah": CHARGE_AH, "Ambient Temperature / degC": 20,
         "Surface Temperature T1 / degC": DEGC}),
    "bitrode": table(
        {'"Total Time, (h:m:s)"': [f'="{text}"' for text in clock(T)], '"Current, A"': AMPS,
         '"Voltage, V"': VOLTS, '"Amp-Hours, AH"': CHARGE_AH, '"Temperature A1, °C"': DEGC}),
}  # fmt: skip


@pytest.mark.parametrize("maker", EXPORTS)
def test_export_gives_the_log_and_its_counter(tmp_path, maker):
    log, report = read(tmp_path, EXPORTS[maker])
    assert_is_the_log(log)
    np.testing.assert_allclose(log.charge_ah, CHARGE_AH, atol=1e-9)
    assert [warning for warning in report.warnings if "summary" not in warning] == []


def test_step_time_gives_whole_second_dates_their_fractions(tmp_path):
    columns = {
        "Relative Time": clock(STEP_TIME_S / 20),
        "Absolute Time": dates("%Y-%m-%d %H:%M:%S", seconds=T / 20),
        "Cur(A)": AMPS,
        "Voltage(V)": VOLTS,
    }
    log, _ = read(tmp_path, table(columns))
    np.testing.assert_allclose(log.time_s, T / 20, atol=1e-6)

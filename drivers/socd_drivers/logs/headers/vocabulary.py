"""The words that logs use in their headers. One vocabulary serves every format."""

import re

_BATTERY = "battery|batterie|batt|bat"
_PACK = "pack|stack|total|module|string|system|bus"
_FILLER = f"(?:{_BATTERY}|measured|meas|actual|terminal|main|value|dc|bms|shunt|sensor|raw|net)*"
_CURRENT = "(?:current|curr|cur|i|amps?|amperage|strom|courant|corriente|corrente)"
_POWER = "(?:power|watts?|leistung|puissance|potencia|potenza)"
_VOLTAGE = "(?:voltage|volts?|vol|potential|v|u|e(?=cell)|spannung|tension|voltaje|tensione)"
_TEMPERATURE = "(?:temperature|temperatura?|temp|tmp|thermocouple|thermistor|ntc)"
_AMBIENT = "(?:ambient|amb|chamber|environment|env|room|air|oven)"
# What may stand beside a temperature that is the battery's.
_PROBE = (
    f"(?:{_BATTERY}|{_PACK}|cells?|zelle|surface|surf|skin|case|can|core|body|tab|top|bottom|mid"
    "|middle|center|centre|pos|neg|aux|auxiliary|ch|channel|tu|tc|ev|log|ext|external|probe|sensor"
    "|thermocouple|ntc|bms|measured|meas|value|highest|lowest|high|low|maximum|minimum|max|min"
    r"|average|avg|mean|\d)"
)
_CAPACITY = "(?:capacity|cap|q|ah|kapazitat)"
_SOC = "(?:soc|stateofcharge)"
_IN = "(?:charge|charged|charging|chg|cha|lade)"
_OUT = "(?:discharge|discharged|discharging|dchg|dch|dis|dsg|entlade)"
_ID = "(?:id|no|nr|number|index|name|address)"


def _one_way(way: str, quantity: str) -> tuple[str]:
    return (f"{_FILLER}(?:{_PACK})?(?:{way}{quantity}|{quantity}{way}){_FILLER}",)


# Patterns over a header's letters and digits, without its unit. Earlier ones are preferred.
NAMES = {
    "time": (
        "(?:test|total|prog|program|run|running|cumulative|elapsed|experiment)time|elapsed"
        "|(?:test|program)duration|timeelapsed|ttotal|ttest|uptime|programmdauer|progzeit|testzeit"
        "|laufzeit|gesamtzeit",
        "(?:log|sample|sim|simulation)?time|zeit|temps|tiempo|tempo",
        "t",
        "(?:unix|epoch|posix|utc|local|system|abs|absolute|real|dpt|record)"
        "(?:time|timestamp|datetime)(?:utc)?|unix|epoch|utc"
        "|(?:timestamp|date(?:and)?time|time|date)(?:utc|local|iso|unix|epoch)?"
        "|last(?:changed|updated)(?:ts)?|(?:created|recorded)at"
        "|zeitstempel|datum(?:zeit|uhrzeit)?|uhrzeit|ts",
    ),
    "step_time": ("step(?:time|duration)|tstep|(?:rel|relative|cycle)time|duration",),
    "current": (
        f"{_FILLER}(?:cell|{_PACK})?{_CURRENT}(?:cell|{_PACK})?{_FILLER}[1-9]?",
        f"(?:avg|average|mean){_CURRENT}|{_CURRENT}(?:avg|average|mean)",
    ),
    "charge_current": _one_way(_IN, _CURRENT),
    "discharge_current": _one_way(_OUT, _CURRENT),
    "power": (f"{_FILLER}(?:{_PACK})?{_POWER}(?:{_PACK})?{_FILLER}|p(?:{_BATTERY})",),
    "charge_power": _one_way(_IN, _POWER),
    "discharge_power": _one_way(_OUT, _POWER),
    "voltage": (
        f"{_FILLER}(?:cell)?{_VOLTAGE}(?:cell)?{_FILLER}|vt",
        "eweece",
        "ewe",
    ),
    "pack": (f"{_FILLER}(?:(?:{_PACK})+{_VOLTAGE}|{_VOLTAGE}(?:{_PACK})+){_FILLER}",),
    "cells": (
        f"{_FILLER}{_VOLTAGE}?(?:cells?|zelle){_VOLTAGE}?s?(\\d+){_VOLTAGE}?",
        f"{_FILLER}(?:aux)?(?:{_VOLTAGE}|vc|cv|cp)(\\d+)",
    ),
    "temperature": (
        f"{_FILLER}(?:cell|surface|pack)*\\d*{_TEMPERATURE}(?:cell|surface|pack|t)*{_FILLER}\\d*",
        f"(?!temp[os]$){_PROBE}*{_TEMPERATURE}{_PROBE}*(?:[a-z]\\d*)?",
        f"(?:aux|pack|cell|{_BATTERY})?t(?:s|c|surf|surface|cell|{_BATTERY})?\\d*",
        f"{_AMBIENT}(?:{_TEMPERATURE}|t)\\d*|(?:{_TEMPERATURE}|t){_AMBIENT}|tf",
    ),
    "state": (
        "(?:step|work|charge|charging|battery|operating)?(?:state|status|mode|type|name)"
        "|md|command|direction|zustand|step",
    ),
    "charge_in": (f"{_IN}{_CAPACITY}|{_CAPACITY}{_IN}|chg|charged",),
    "charge_out": (f"{_OUT}{_CAPACITY}|{_CAPACITY}{_OUT}|dis|dchg|discharged",),
    "charge": (f"qqo|ah(?:accu|akku)?|net(?:{_CAPACITY}|charge)", f"{_CAPACITY}|ahstep"),
    "soc": (
        f"(?:true|ref|reference|actual|real){_SOC}|{_SOC}(?:true|truth|ref|reference|actual|real)",
        _SOC,
    ),
    "bms_soc": (f"{_FILLER}(?:pack)?{_SOC}{_FILLER}",),
    # Tells the rows of several batteries apart.
    "battery": (
        f"instance|inst|id|address|serial(?:number)?|vin"
        f"|(?:{_BATTERY}|pack|bank|bms|device|module|vehicle|cell|channel){_ID}?",
    ),
    # The two columns of a long table.
    "name": (
        "(?:entity|statistic|sensor|metric|series|signal|parameter|variable|item|tag)(?:id|name)?"
        "|field|measurement|name|topic|path|key|tags|quantity",
    ),
    "value": ("value|val|reading", "state|mean"),
}
AMBIENT_RANK = 3

# Names that give the role only together with one of its units.
NAMES_WITH_UNIT = {
    "time": "",
    "current": f"{_FILLER}(?:cell|{_PACK})?",
    "power": f"{_FILLER}(?:{_PACK})?|p",
    "voltage": f"{_FILLER}(?:cell)?",
    "pack": f"{_FILLER}(?:{_PACK})",
    "temperature": "",
    "charge": "|charge",
}
_NOT_A_READING = (
    "charg|chg|control|max|min|range|ocv|ref|diff|step|circuit|mos|fet|pcb|board|cpu|mcu|set"
    "|limit|target|delta|rise|rate|count|alarm|lowest|highest|starter|balanc|motor|solar|grid"
)
# With these names, a unit in brackets is the last resort.
NAMES_BY_UNIT = {
    "current": f"(?!.*(?:{_NOT_A_READING})).*",
    "voltage": f"(?!.*(?:{_NOT_A_READING})).*",
    "temperature": f"(?:{_PROBE}|t)*",
}

# A header may put a device's name before the quantity, as in "sensor.garage_bank_current".
# These patterns are searched for in such leading words.
OF_A_BATTERY = re.compile(r"\b(?:bat|akku|bank|pack|lifepo|lfp|hv\b)|bms|shunt|cell")
OF_ANOTHER_DEVICE = re.compile(
    r"solar|mppt|\b(?:pv|panel|grid|mains|ac|l[123]|phase|load|inverter|charger|alternator"
    r"|generator|input|output|in|out|supply|usb|plug|fan|ve)\b"
)
NOT_THE_READING = re.compile(
    r"\b(?:(?:dis)?charg(?:e|ing)|chg|max\w*|min|minimum|low(?:est)?|high(?:est)?|peak|avg|ave"
    r"|average|mean|delta|diff\w*|limit|target|set\w*|request\w*|nominal|rated|design|ref\w*"
    r"|(?:over|under)(?:volt|temp|curr)?|cut\w*|float|bulk|absorption|start\w*|end|stop|last|alarm"
    r"|warning|protect\w*|range|circuit|ocv|rest(?:ing)?|control|balanc\w*|resist\w*|soc|soh"
    r"|capacity|temp\w*|current|power|aux\w*|12 ?v|lv|mid\w*|ripple|heat\w*|motor|engine|mos\w*"
    r"|fet|tube|pcb|board|cpu|mcu|esc|controller|internal|coolant|cabin|outside|outdoor|phone)\b"
)

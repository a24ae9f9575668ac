"""Protocol `dbc`: the user's DBC and mapping, or else socd's own."""

from pathlib import Path

from socd_drivers.errors import InputError
from socd_drivers.protocols.codec import Decoder, Device, Frame, Options
from socd_drivers.protocols.dbc.layout import Layout
from socd_drivers.protocols.dbc.mapping import SignalMapping, Signals
from socd_drivers.protocols.dbc.reader import SignalReader
from socd_drivers.protocols.dbc.writer import SignalWriter
from socd_drivers.sample import Sample

OWN_DBC = Path(__file__).with_name("socd.dbc")
_OWN_MAPPING = SignalMapping(
    current="Pack.Current",
    cells=Signals(signal="Cells.Voltage?", index="FirstCell"),
    pack_voltage="Status.PackVoltage",
    temperature="Status.Temperature",
    bms_soc="Status.BmsSoc",
    time="Pack.Time",
)


def load_layout(options: Options) -> Layout:
    # cantools is slow to import, and Orion often does without it.
    from socd_drivers.protocols.dbc.loading import build_layout

    path = Path(options.dbc or OWN_DBC)
    try:
        return build_layout(path, options.mapping or _OWN_MAPPING)
    except InputError as error:
        # A copy of socd.dbc with other identifiers needs no mapping.
        if options.mapping is None and "mapping." in str(error):
            raise InputError(f"{path} needs a mapping that names its signals") from error
        raise


class DbcDecoder(Decoder[Frame]):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        layout = load_layout(options)
        messages = {channel.quantity: channel.message for channel in layout.channels}
        timed = messages.get("time")
        if options.frame_clock and not (timed and timed == messages.get("current", timed)):
            raise InputError("clock 'frames' needs mapping.time, in the current's message")
        self._reader = SignalReader(layout, self.readings)

    def _decode(self, packet: Frame) -> None:
        self._reader.read(packet)
        self.problem = self._reader.problem


class DbcDevice(Device[Frame]):
    follows_samples = True

    def __init__(self, options: Options) -> None:
        self._writer = SignalWriter(load_layout(options))
        self.max_cells = self._writer.max_cells

    def broadcast(self, sample: Sample) -> list[Frame]:
        return self._writer.write(sample)


decoder, device = DbcDecoder, DbcDevice

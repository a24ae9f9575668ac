"""`socd demo`."""

from __future__ import annotations

from importlib.resources import files
from typing import TYPE_CHECKING

import click

from socd.daemon.config.schema import Config, PackConfig
from socd.daemon.console.live_line import LiveLine
from socd.daemon.demo.broker import embedded_broker
from socd.daemon.process.life import run_daemon
from socd.outputs.settings import HttpSettings, MqttSettings
from socd_drivers.sources import SourceConfig

if TYPE_CHECKING:
    from socd.daemon.process.assembly import Daemon


@click.command()
@click.option("--speed", default=1.0, help="Replay this many times faster.")
@click.option("--listen", metavar="HOST:PORT", help="Serve metrics and the status page here.")
@click.option("--mqtt-port", type=click.IntRange(0, 65535), help="The embedded broker's port.")
def command(speed: float, listen: str | None, mqtt_port: int | None) -> None:
    """Run the daemon on a synthetic log, with an embedded broker.

    The log is 20 minutes of driving on four simulated Samsung 30T cells, at 10 Hz.
    Where a usual port is taken, a free one is used.
    """
    source = SourceConfig(replay=str(files("socd.daemon.demo") / "demo.csv"), speed=speed)
    source.check()
    with embedded_broker(mqtt_port) as port:
        click.echo("socd demo: a synthetic drive on four simulated cells. Ctrl-C stops it.")
        click.echo("Starting; the first run takes a little longer, to compile the filter.\n")

        def display(daemon: Daemon) -> LiveLine:
            click.echo(f"  Status page  {daemon.http_url}/")
            click.echo(f"  Metrics      {daemon.http_url}/metrics")
            click.echo(f"  Broker       mqtt://127.0.0.1:{port}")
            click.echo(f"  Subscribe    mosquitto_sub -h 127.0.0.1 -p {port} -t 'socd/#' -v\n")
            return LiveLine(daemon.board)

        config = Config(
            log_level="warning",
            mqtt=MqttSettings(f"mqtt://127.0.0.1:{port}", interval_s=0.1, version="3.1.1"),
            http=HttpSettings(listen) if listen else None,
            packs=(PackConfig(name="demo", cell="samsung-30t", sources=(source,)),),
        )
        run_daemon(config, display)

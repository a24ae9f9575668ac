"""On PYTHONPATH, this has the MQTT source take its time from the publisher, and answer each tick.

A clock that merely ran faster would turn every pause of a busy machine into minutes of silence.
"""

from types import SimpleNamespace

from socd.daemon.intake import mqtt_source

clock = mqtt_source.time = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
take = mqtt_source.Subscription._on_message


def take_or_tick(self, client, data, message):
    if message.topic.endswith("/tick"):
        clock.now_s = float(message.payload)
        client.publish("tock", message.payload)
    else:
        take(self, client, data, message)


mqtt_source.Subscription._on_message = take_or_tick

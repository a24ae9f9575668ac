# socd with Mosquitto, Prometheus and Grafana: docker compose -f deploy/compose.yaml up -d --build
# Every port is open to this machine alone, since the broker takes any client.
name: socd

services:
  socd:
    build:
      context: ..
      dockerfile: deploy/Containerfile
    restart: unless-stopped
    depends_on: [mosquitto]
    ports: ["127.0.0.1:9762:9762"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    volumes:
      - ./container/socd:/etc/socd:ro
      - ../replay_logs:/usr/share/socd:ro
      - state:/var/lib/socd
      - cache:/var/cache/socd
      # For Bluetooth:
      # - /run/dbus:/run/dbus:ro
    # For a serial port:
    # devices: ["/dev/ttyUSB0:/dev/ttyUSB0"]

  mosquitto:
    image: docker.io/library/eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./container/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro

  prometheus:
    image: docker.io/prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./container/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/socd.rules.yml:/etc/prometheus/socd.rules.yml:ro
      - prometheus:/prometheus

  grafana:
    image: docker.io/grafana/grafana:12.1.0
    restart: unless-stopped
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./container/grafana-datasource.yml:/etc/grafana/provisioning/datasources/socd.yml:ro
      - ./container/grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/socd.yml:ro
      - ./grafana:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  state:
  cache:
  prometheus:
  grafana:

# One station on one 104 link: outstation run config/bay1.yaml
stations:
  - name: bay1
    common_address: 7
    points: ../points/bay1.csv
    local_switch: local
    timezone: Europe/Berlin
    counters:
      1: {mode: A, period: 15m}

links:
  - name: scada
    protocol: iec104
    listen: "${LISTEN:-127.0.0.1:2404}"

# One station for a DNP3 master and a 104 master at once: outstation run config/dnp3.yaml
stations:
  - name: bay1
    common_address: 7
    points: ../points/bay1.csv
    local_switch: local

links:
  - name: gateway
    protocol: dnp3
    listen: "${DNP3_LISTEN:-127.0.0.1:20000}"
    address: 10
    master_address: 1
  - name: scada
    protocol: iec104
    listen: "${LISTEN:-127.0.0.1:2404}"

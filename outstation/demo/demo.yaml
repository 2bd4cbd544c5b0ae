# What `outstation run` serves without a file: a 110/20 kV substation.
stations:
  - name: demo
    common_address: 1
    points: demo.csv
    local_switch: local_control
    files:
      - {ioa: 2001, kind: disturbance, path: "sample:comtrade"}
      - {ioa: 2002, kind: events}
links:
  - {name: scada, protocol: iec104, listen: "127.0.0.1:2404"}

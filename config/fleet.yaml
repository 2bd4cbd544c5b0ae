# rtu1 to rtu1000, with common addresses 1 to 1000, on ports 20000 to 20999:
# outstation run config/fleet.yaml --simulate
fleets:
  - count: 1000
    step: port
    station: {name: "rtu{n}", common_address: 1, points: ../points/rtu.csv}
    link: {protocol: iec104, listen: "127.0.0.1:20000"}

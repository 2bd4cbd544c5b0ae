# IEC 60870-5-101 without hardware: two stations on one party line, and one of them on 104 too.
#
#   outstation run config/serial.yaml
#   outstation probe /tmp/outstation-101 --link-address 3
#
# For a real line, write the device in place of the pseudo-terminal: port: /dev/ttyUSB0

stations:
  - name: north
    common_address: 3
    points: &bay
      - {name: breaker, ioa: 100, type: DP, initial: "on"}
      - {name: current, ioa: 200, type: ME_NC, class: 2, unit: A, min: 80, max: 120, simulate: sine}
      - {name: breaker_cmd, ioa: 500, type: DC, feedback: breaker, select: required}
  - name: south
    common_address: 4
    points: *bay

links:
  # Links with the same port share it, and differ in link_address.
  - name: line-north
    protocol: iec101
    port: pty:/tmp/outstation-101
    baud: 9600
    parity: even
    link_address: 3
    stations: [north]
  - name: line-south
    protocol: iec101
    port: pty:/tmp/outstation-101
    baud: 9600
    parity: even
    link_address: 4
    stations: [south]

  # This master gets every event of north as well.
  - name: scada
    protocol: iec104
    listen: "127.0.0.1:2404"
    stations: [north]
